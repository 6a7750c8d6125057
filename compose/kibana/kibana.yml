# docker-compose.yml sets the variables.

server.host: "0.0.0.0"
elasticsearch.hosts: ["${SEARCH_URL}"]
elasticsearch.username: kibana_system
elasticsearch.password: "${SEARCH_PASSWORD}"

# With keys of its own making, Kibana would end every session at a restart.
xpack.security.encryptionKey: "${KIBANA_KEY}"
xpack.encryptedSavedObjects.encryptionKey: "${KIBANA_KEY}"

telemetry.optIn: false
