# From the root of the repository: docker build -f deploy/Dockerfile -t millrace:0.2.0 .
FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts scripts
COPY proto proto
COPY shared shared
COPY coordinator coordinator
COPY worker worker
COPY library library
COPY cli cli
RUN node scripts/build.js
RUN npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY proto proto
COPY package.json LICENSE ./
RUN ln -s /app/dist/cli/main.js /usr/local/bin/millrace && install -d -o 1000 -g 1000 /var/lib/millrace/store
ENV NODE_ENV=production
USER 1000:1000
EXPOSE 8083 6123
# No shell stands between, so SIGTERM reaches Node, which takes a last checkpoint.
ENTRYPOINT ["millrace"]
CMD ["--help"]
