# `make image` builds the same image without a daemon. A test holds the two together.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY api api
COPY cmd cmd
COPY controllers controllers
COPY internal internal
ARG TARGETARCH VERSION=dev
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath \
    -ldflags "-s -w -X github.com/certsts/certsts/internal/lib/version.release=$VERSION" -o /out/ ./cmd/...

FROM scratch
COPY --from=build /out/ /usr/bin/
ENV PATH=/usr/bin
USER 65532:65532
ENTRYPOINT ["/usr/bin/certsts-operator"]
