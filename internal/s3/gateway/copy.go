package gateway

import (
	"maps"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
)

const sourcePrefix = headerCopySource + "-"

func copyObject(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	// A copy can take minutes, so a look beforehand would promise too little.
	if c.precondition.asks() && !c.Profile.Honours(backend.ConditionalCopy) {
		return answer(apierr.From(errUnhonoured("If-Match and If-None-Match", backend.ConditionalCopy)))
	}
	source, err := c.checkSource()
	if err != nil {
		return err
	}
	settings := c.objectSettings()
	if err := c.checkSettings(settings); err != nil {
		return err
	}
	switch carry, err := c.mustCarry(source); {
	case err != nil:
		return err
	case carry:
		return c.carryObject(settings)
	case settings.isZero():
		return c.forward(c.request())
	}
	return c.writeAndSettle(c.request(), settings)
}

// mustCarry finds the copies that would not be what the policy saw. Ceph ignores a copy's encryption; and version 16,
// which is known by its dropping an upload's locks, gives a copy those of its source.
func (c *call) mustCarry(source http.Header) (bool, error) {
	encrypts := c.header[headerCustomerAlgorithm] != nil || isKMS(c.header.Get(headerEncryption))
	locked := source[headerLockMode] != nil || source.Get(headerLegalHold) == "ON"
	switch {
	case encrypts && c.Profile.Ignores(backend.CopyEncryption):
		return true, nil
	case encrypts, locked && c.header.Get(headerMetadataDirective) != "REPLACE":
		return c.Store.IgnoresUploadLocks(c.r.Context(), c.bucket)
	}
	return false, nil
}

func copyPart(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	if _, err := c.checkSource(); err != nil {
		return err
	}
	if changesIfDecodedAgain(c.source.key) {
		return c.carryPart()
	}
	return c.forward(c.request())
}

// changesIfDecodedAgain finds the keys that have no safe spelling as the source of a part.
// Ceph 16 decodes that twice, taking a + after a ? for a space, and crashes on a stray %.
func changesIfDecodedAgain(key string) bool {
	_, query, _ := strings.Cut(key, "?")
	return strings.Contains(key, "%") || strings.Contains(query, "+")
}

// sourceHeaders turns what a copy says of its source into the headers of a read.
func (c *call) sourceHeaders() (header http.Header, conditional bool) {
	header = c.headersIn(commonHeaders)
	delete(header, headerExpectedOwner)
	for name, values := range c.header {
		switch rest, ok := strings.CutPrefix(name, sourcePrefix); {
		case name == headerSourceOwner:
			header[headerExpectedOwner] = values
		case ok && strings.HasPrefix(rest, "If-"):
			header[rest], conditional = values, true
		case ok && name != headerCopyRange:
			header[amzPrefix+rest] = values
		}
	}
	return header, conditional
}

// checkSource looks at the source with a read, where every store honours conditions and delete markers.
// In a copy Ceph 16 ignores the first, and versitygw the second: it copies the version that was deleted.
func (c *call) checkSource() (http.Header, error) {
	header, conditional := c.sourceHeaders()
	if !conditional || c.Profile.Honours(backend.ConditionalCopySource) {
		maps.DeleteFunc(header, func(name string, _ []string) bool { return strings.HasPrefix(name, "If-") })
		conditional = false
	}
	response, err := c.readSource(http.MethodHead, header)
	switch status := backend.StatusOf(err); {
	case err == nil:
		return response.Header, response.Body.Close()
	case status == http.StatusNotFound:
		return nil, c.errAbsent(c.source)
	case status != 0 && !conditional:
		// The copy's own error will have a body that says more.
		return nil, nil
	}
	return nil, err
}

func (c *call) readSource(method string, header http.Header) (*http.Response, error) {
	response, err := c.Store.Do(c.r.Context(), c.source.request(method, "", header))
	if err == nil && response.StatusCode == http.StatusNotModified {
		_ = response.Body.Close()
		return nil, failedPrecondition(sourcePrefix + "If-*")
	}
	return response, err
}
