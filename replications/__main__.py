import sys

from replications.command import main

sys.exit(main())
