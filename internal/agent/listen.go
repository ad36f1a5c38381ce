package agent

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/certsts/certsts/internal/lib/textfile"
)

const maxTokenSize = 4096

// LoopbackAddress returns HOST:PORT as an address, and refuses one that other
// machines could reach: credentials go over it in the clear.
func LoopbackAddress(text string) (netip.AddrPort, error) {
	host, port, err := net.SplitHostPort(text)
	if host == "localhost" {
		host = "127.0.0.1"
	}
	address, parseErr := netip.ParseAddrPort(net.JoinHostPort(host, port))
	if err != nil || parseErr != nil || !address.Addr().IsLoopback() {
		return address, fmt.Errorf("the agent listens on loopback only, such as 127.0.0.1:9911, and not on %q", text)
	}
	return address, nil
}

// ReadToken returns the token in a file.
func ReadToken(path string) (string, error) {
	text, err := textfile.Read(path, maxTokenSize)
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(string(text))
	if token == "" || strings.ContainsFunc(token, unicode.IsControl) {
		return "", fmt.Errorf("%s must hold a token on one line; delete it to have one made", path)
	}
	return token, nil
}

// EnsureToken returns the token in a file, which it first creates if there is none.
func EnsureToken(path string) (string, error) {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return ReadToken(path)
	}
	// It appears whole, for an application that is waiting for it, and without a
	// final newline, which SDKs refuse.
	file, err := os.CreateTemp(filepath.Dir(path), ".certsts-token")
	if err != nil {
		return "", fmt.Errorf("creating %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(rand.Text() + rand.Text())
	if err = errors.Join(err, file.Close()); err == nil {
		err = os.Link(file.Name(), path)
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return ReadToken(path)
}
