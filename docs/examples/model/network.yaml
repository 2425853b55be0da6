# An example: an outside network, whose predictions are in a file.
name: file
path: outputs/network/predictions.csv
label: DCRNN
