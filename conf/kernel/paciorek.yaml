# On coordinates: rbf whose lengths and variance drift across space and time.
name: paciorek
