"""The Prefect flows, which hold only the order of the steps, and the server that they run on."""
