"""Scripts that regenerate published results and measure wecjax."""
