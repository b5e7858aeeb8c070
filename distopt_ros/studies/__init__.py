"""The numerical studies of the thesis, one a module; `registry` names them."""
