"""The SDK. Each call is written once, as a flow, which a sync or an async driver runs."""
