"""Playing drops: in this process, on its cores, or on Dask."""
