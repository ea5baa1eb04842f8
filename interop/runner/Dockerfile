# From the top of the project: docker build -f interop/runner/Dockerfile -t hushwire-interop .
FROM node:22-bookworm-slim AS build
WORKDIR /hushwire
COPY package.json package-lock.json tsconfig.json ./
RUN npm ci --ignore-scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts
COPY interop/runner interop/runner

FROM martenseemann/quic-network-simulator-endpoint:latest
COPY --from=build /usr/local/bin/node /usr/local/bin/node
COPY --from=build /hushwire /hushwire
ENTRYPOINT ["/hushwire/interop/runner/run_endpoint.sh"]
