"""One module or folder for each command and public function."""
