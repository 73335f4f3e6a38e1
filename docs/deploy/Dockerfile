# Untried on a cluster. From the top of the repository:
#   docker build -f docs/deploy/Dockerfile -t mcxload .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /mcxload ./cmd/mcxload

# The Job needs a shell, to count its shard from 1.
FROM debian:stable-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /mcxload /usr/local/bin/
USER 65532:65532
ENTRYPOINT ["mcxload"]
