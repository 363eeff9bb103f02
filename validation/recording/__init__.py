"""`f2validate record`: the measurements that the manual reports, and the pages that are filled from them."""
