# An edge list, a matrix, or a GraphML, GAL, GWT, INLA or Census file: graph.path=borders.csv
name: file
