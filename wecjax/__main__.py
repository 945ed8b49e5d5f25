import sys

from wecjax.cli import main

sys.exit(main())
