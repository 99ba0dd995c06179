# A swarm to look at: "docker compose up", then open the link that ana prints.
# Who is in it, and who vouches for whom, is in config/swarm.toml. See docs/simulations.md.
name: kith

x-node: &node
  build: .
  init: true
  restart: on-failure
  # Podman's Docker API otherwise gives a node no time at all to stop.
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']

x-newcomer: &newcomer
  <<: *node
  depends_on:
    ana: { condition: service_healthy }
  # By name, so that ana is found again when her address changes.
  environment:
    KITH_CONNECT: ana:7470

services:
  ana:
    <<: *node
    command: [sim, node, config/swarm.toml, ana, --shared, /srv/kith/shared]
    environment:
      # Lets the impostor in, so that there is something to see. A real team leaves this out.
      KITH_ADMISSION: open
      KITH_UI_LISTEN: 0.0.0.0:7471
    ports: ['127.0.0.1:7471:7471']
    volumes:
      - ana:/srv/kith/home
      - invitations:/srv/kith/shared/invitations
      - keys:/srv/kith/shared/keys

  ben:
    <<: *newcomer
    command: [sim, node, config/swarm.toml, ben, --shared, /srv/kith/shared]
    volumes:
      - ben:/srv/kith/home
      - invitations:/srv/kith/shared/invitations:ro
      - keys:/srv/kith/shared/keys

  cy:
    <<: *newcomer
    command: [sim, node, config/swarm.toml, cy, --shared, /srv/kith/shared]
    volumes:
      - cy:/srv/kith/home
      - invitations:/srv/kith/shared/invitations:ro
      - keys:/srv/kith/shared/keys

  # "docker compose up --scale web=10" adds more. Each gets a home volume of its own from the image.
  web:
    <<: *newcomer
    command: [sim, node, config/swarm.toml, web, --shared, /srv/kith/shared]
    deploy: { replicas: 2 }
    volumes:
      - invitations:/srv/kith/shared/invitations:ro

  # It has no way to the invitations.
  impostor:
    <<: *newcomer
    command: [sim, node, config/swarm.toml, impostor, --shared, /srv/kith/shared]
    volumes:
      - impostor:/srv/kith/home
      - keys:/srv/kith/shared/keys

volumes:
  ana:
  ben:
  cy:
  impostor:
  invitations:
  keys:
