"""One format a file. Each turns a file into rows of cells, and some write rows too."""
