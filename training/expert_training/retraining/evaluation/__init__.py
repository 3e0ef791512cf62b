"""Champion against challenger: data validation, drift and the gate. It runs on any worker."""
