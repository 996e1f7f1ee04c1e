format: jb-book
root: notebooks/index
