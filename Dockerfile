ARG NODE_VERSION=24

FROM node:${NODE_VERSION}-slim AS build
WORKDIR /srv/kith/app
COPY package.json package-lock.json ./
# The native modules come prebuilt, so no install script has to run.
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:${NODE_VERSION}-slim
WORKDIR /srv/kith/app
COPY --from=build /srv/kith/app/node_modules node_modules
COPY --from=build /srv/kith/app/dist dist
COPY package.json LICENSE ./
COPY config config
COPY docs docs
# A new volume takes its owner and mode from the folder that it is mounted on.
RUN mkdir ../bin && ln -s ../app/dist/cli/main.js ../bin/kith \
  && install -d -o 1000 -g 1000 -m 700 ../home ../shared/invitations ../shared/keys
ENV PATH=/srv/kith/bin:$PATH
ENV KITH_HOME=/srv/kith/home
# The image's "node" user, by number so that an orchestrator can tell that it is not root.
USER 1000:1000
VOLUME /srv/kith/home
EXPOSE 7470
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD kith status --json | grep -q '"running":true'
ENTRYPOINT ["kith"]
CMD ["daemon"]
