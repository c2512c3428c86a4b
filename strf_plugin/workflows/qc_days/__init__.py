"""The quality of a tree of files, for each station and day, on one machine or on Dask."""
