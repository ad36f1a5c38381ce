package gateway

import (
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/isotime"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/backend"
)

// conditionKeys supplies the keys of one policy request from what is forwarded to the store, so that
// a header which is dropped can satisfy nothing. Where stores take several spellings of
// a value that has no one right spelling, a key has them all, and a policy may name any.
type conditionKeys struct {
	*authorizer
	versionID    string
	precondition backend.Precondition
}

// Values implements policy.Context.
func (c conditionKeys) Values(key policy.Key) []string {
	values := c.ownValues(key)
	if values == nil && c.creationKeys != nil && c.inherits(key, c.op.Method == http.MethodPost) {
		return c.creationKeys[key]
	}
	if c.op.headers&objectHeaders == 0 || values == nil {
		return values
	}
	switch setting := c.settingOf(key); {
	case slices.Contains(c.ineffective, setting):
		return nil
	case setting != "" && !slices.Contains(c.testedSettings, setting):
		c.testedSettings = append(c.testedSettings, setting)
	}
	return values
}

func (c conditionKeys) ownValues(key policy.Key) []string {
	if stated, ok := c.stated[key]; ok {
		return stated
	}
	switch key {
	case policy.KeyIfMatch, policy.KeyIfNoneMatch:
		return c.etagCondition(key)
	case policy.KeyLockMode:
		return c.header[headerLockMode]
	case policy.KeyRetainUntil:
		return c.header[headerRetainUntil]
	case policy.KeyLegalHold:
		return c.header[headerLegalHold]
	case policy.KeyRetentionDays:
		return c.retentionDays()
	case policy.KeyPrefix, policy.KeyDelimiter, policy.KeyMaxKeys:
		// ListBuckets has a prefix too, but of bucket names.
		if value, given := c.query.Lookup(strings.TrimPrefix(string(key), "s3:")); given && c.op.Scope == OnBucket {
			return []string{value}
		}
		return nil
	case policy.KeyVersionID:
		return versionSpellings(c.versionID)
	case policy.KeyObjectCreation:
		return c.objectCreation()
	case policy.KeyTagKeys, policy.KeyBucketTagKeys:
		return c.tagNames(key == policy.KeyTagKeys)
	}
	if name, ok := key.Header(); ok {
		return c.headerValues(name)
	}
	if name, ok := key.Tag(); ok {
		return c.tagValues(name, true)
	}
	if name, ok := key.BucketTag(); ok {
		return c.tagValues(name, false)
	}
	return c.caller.Values(key)
}

func (c conditionKeys) etagCondition(key policy.Key) []string {
	switch p := c.precondition; {
	case c.op.reads():
		return c.header.Values(strings.TrimPrefix(string(key), "s3:"))
	case key == policy.KeyIfNoneMatch && p.Absent, key == policy.KeyIfMatch && p.ETag == backend.AnyETag:
		return []string{backend.AnyETag}
	case key == policy.KeyIfMatch && p.ETag != "":
		return []string{`"` + p.ETag + `"`, p.ETag}
	}
	return nil
}

func (c conditionKeys) objectCreation() []string {
	switch c.op.Name {
	case "PutObject", "CopyObject", "CompleteMultipartUpload", "PostObject":
		return []string{"true"}
	case "CreateMultipartUpload", "UploadPart", "UploadPartCopy":
		return []string{"false"}
	}
	return nil
}

func (c conditionKeys) tagNames(ofObject bool) (names []string) {
	for _, tag := range c.tags {
		if ofObject == (c.scope == OnObject) {
			names = append(names, tag.Name)
		}
	}
	return names
}

func (c conditionKeys) tagValues(name string, ofObject bool) (values []string) {
	for _, tag := range c.tags {
		if ofObject == (c.scope == OnObject) && strings.EqualFold(tag.Name, name) {
			values = append(values, tag.Value)
		}
	}
	return values
}

func (c conditionKeys) headerValues(name string) []string {
	switch name = http.CanonicalHeaderKey(name); {
	case name == "X-Amz-Content-Sha256":
		return present(c.signature.PayloadHash)
	case name == headerCopySource && c.op.Copies():
		return []string{c.source.resource()}
	case name == headerKMSKey:
		return kmsKeySpellings(c.header.Get(name))
	}
	return c.header[name]
}

// kmsKeySpellings knows that MinIO takes "arn:aws:kms:NAME" for "NAME".
func kmsKeySpellings(id string) []string {
	const prefix = "arn:aws:kms:"
	name := strings.TrimPrefix(id, prefix)
	if name == "" || strings.Contains(name, ":") {
		return present(id)
	}
	return []string{name, prefix + name}
}

// versionSpellings knows that MinIO takes every form of a UUID, and the zero UUID for "null".
func versionSpellings(id string) []string {
	switch parsed, err := uuid.Parse(id); {
	case err == nil && parsed == uuid.Nil:
		return []string{id, "null"}
	case err == nil && parsed.String() != id:
		return []string{id, parsed.String()}
	}
	return present(id)
}

func (c conditionKeys) retentionDays() []string {
	until := c.retainUntil()
	if until.IsZero() {
		return nil
	}
	// A Duration ends at 292 years.
	days := float64(until.Unix()-reqinfo.From(c.http.Context()).Time.Unix()) / (24 * time.Hour).Seconds()
	return []string{strconv.Itoa(int(math.Ceil(days)))}
}

// retainUntil returns the date in the request's header or body, or the zero time.
func (c conditionKeys) retainUntil() (until time.Time) {
	for _, text := range c.Values(policy.KeyRetainUntil) {
		until, _ = isotime.Parse(text) // its grammar has passed it
	}
	return until
}

func present(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}
