"""Sets up a new Superset and serves it, in one process because each takes long to start.

Usage: serve.py HOST:PORT ADMINISTRATOR USER...
Each password is the user's name.
"""
import sys

import flask_migrate
from superset import appbuilder, db, security_manager
from superset.app import create_app

address, administrator, *users = sys.argv[1:]
app = create_app()
with app.app_context():
    flask_migrate.upgrade()  # superset db upgrade
    appbuilder.add_permissions(update_perms=True)  # superset init
    security_manager.sync_role_definitions()
    for name in administrator, *users:
        roles = ["Admin"] if name == administrator else ["Alpha", "sql_lab"]
        security_manager.add_user(name, name, name, f"{name}@superset.example", list(map(security_manager.find_role, roles)), name)
    db.session.commit()
app.run(*address.split(":"))
