"""Every option, declared once for Python, the commands, pipelines, studies and the record."""
