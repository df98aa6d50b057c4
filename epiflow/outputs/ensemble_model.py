from epiflow.tracking.logged_model import _load_pyfunc as _load_pyfunc
