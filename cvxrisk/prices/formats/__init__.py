"""Text files, workbooks and Parquet files, each read into a grid of cells."""
