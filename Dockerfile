FROM rust:1.95-slim-bookworm AS build

# libclang is for the bindings of PostgreSQL's parser. The rest compiles the JavaScript engine to WebAssembly.
# Debian removes superseded versions from its archive, so pinning them would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends clang libclang-dev libclang-rt-dev-wasm32 lld make wasi-libc \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked -p rowgate \
    && cp target/release/rowgate /rowgate

# This base holds the C library and the public certificate authorities, and no shell.
FROM gcr.io/distroless/cc-debian12:nonroot

LABEL org.opencontainers.image.title="Rowgate" \
      org.opencontainers.image.description="Row and column access control for PostgreSQL" \
      org.opencontainers.image.licenses="Apache-2.0"

COPY --from=build /rowgate /usr/local/bin/rowgate
COPY LICENSE /usr/share/doc/rowgate/LICENSE

# The kubelet can check runAsNonRoot only against a number.
USER 65532:65532
EXPOSE 5434 5435
ENTRYPOINT ["/usr/local/bin/rowgate"]
CMD ["--help"]
