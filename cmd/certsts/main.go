// Command certsts is the client: it gets credentials, serves them to SDKs, revokes
// them, and explains decisions.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	_ "golang.org/x/crypto/x509roots/fallback" // public roots, for an image that has no files

	"github.com/certsts/certsts/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	status := cli.Run(ctx, os.Args[1:])
	stop()
	os.Exit(status)
}
