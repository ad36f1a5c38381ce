package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// A right is a group of actions that a narrow policy allows together.
type right string

const (
	toRead        right = "s3:GetObject s3:GetObjectVersion s3:GetObjectAttributes"
	toReadTags    right = "s3:GetObjectTagging s3:GetObjectVersionTagging"
	toWrite       right = "s3:PutObject s3:AbortMultipartUpload s3:ListMultipartUploadParts"
	toWriteTags   right = "s3:PutObjectTagging s3:PutObjectVersionTagging"
	toDelete      right = "s3:DeleteObject s3:DeleteObjectVersion"
	toList        right = "s3:ListBucket s3:ListBucketVersions s3:ListBucketMultipartUploads"
	toDropBuckets right = "s3:DeleteBucket"
)

// A narrowPolicy allows some rights on one pattern, and denies everything on another. No code of the gateway decides what it means.
type narrowPolicy struct {
	rights []right
	// The patterns have at most one *, and start with the case's prefix unless they start with that *.
	allowed, denied string
}

func drawPolicy(t *rapid.T, prefix string) narrowPolicy {
	p := narrowPolicy{
		allowed: rapid.SampledFrom([]string{"*", "*", prefix + "team-a/*", prefix + "vault", prefix + "conf/"}).Draw(t, "allowed"),
		denied: rapid.SampledFrom([]string{
			prefix + "team-b/*", "*.key", prefix + "conf/conf", prefix + "vault/", prefix + "team-a", prefix + "ledger",
		}).Draw(t, "denied"),
	}
	for _, r := range []right{toRead, toReadTags, toWrite, toWriteTags, toDelete, toList, toDropBuckets} {
		if rapid.IntRange(0, 3).Draw(t, string(r)) < 3 {
			p.rights = append(p.rights, r)
		}
	}
	return p
}

func matches(pattern, key string) bool {
	start, end, wild := strings.Cut(pattern, "*")
	return key == pattern || wild && strings.HasPrefix(key, start) && strings.HasSuffix(key, end)
}

// allows takes a key, or for toList a prefix.
func (p narrowPolicy) allows(r right, key string) bool {
	return slices.Contains(p.rights, r) && matches(p.allowed, key) && !matches(p.denied, key)
}

func (p narrowPolicy) statements() []string {
	onPrefix := func(pattern string) string { return `"StringLike":{"s3:prefix":` + strconv.Quote(pattern) + `}` }
	all := []string{fixture.Deny("s3:*", "*/"+p.denied), fixture.Deny(string(toList), "*", onPrefix(p.denied))}
	for _, r := range p.rights {
		switch r {
		case toList:
			all = append(all, fixture.Allow(string(r), "*", onPrefix(p.allowed)))
		case toDropBuckets:
			all = append(all, fixture.Allow(string(r), "*"))
		default:
			all = append(all, fixture.Allow(string(r), "data/"+p.allowed+" other/"+p.allowed+" "+missingBucket+"/*"))
		}
	}
	return all
}

// TestNoRequestEscapesItsPolicy sends requests that are built from the names which some store treats specially.
// After each it checks, with the store's own key, that nothing outside the policy was read, listed, changed or removed.
func TestNoRequestEscapesItsPolicy(t *testing.T) {
	t.Parallel()
	st, cases, succeeded := startVersioned(t), 0, map[string]bool{}
	fixture.Property(t, func(random *rapid.T) {
		cases++
		versioning := rapid.SampledFrom([][2]string{{"Enabled", "Enabled"}, {"Suspended", "Enabled"}, {"Suspended", "Suspended"}}).Draw(random, "versioning")
		w := seedWorld(t, st, rapid.SampledFrom([]string{"data", "other"}).Draw(random, "bucket"), "c"+strconv.Itoa(cases)+"/", versioning)
		defer w.abortUploads()
		p := drawPolicy(random, w.prefix)
		w.credentials = st.limitedTo(t, p.statements()...)
		for before, i := w.look(), 0; i < 12; i++ {
			attempt := w.drawAttempt(random)
			response := attempt.send()
			after := w.look()
			if response.Err != nil || response.Status == 502 || response.Status == 503 {
				random.Fatalf("%s broke the store or the gateway: %d %s (%v)", attempt.name, response.Status, response.Body, response.Err)
			}
			for _, escape := range slices.Concat(w.disclosures(p, attempt, response, before), w.changes(p, attempt, before, after)) {
				random.Fatalf("under %+v, %s %s. The response was %d %s", p, attempt.name, escape, response.Status, response.Body)
			}
			before = after
			succeeded[attempt.kind] = succeeded[attempt.kind] || response.Status/100 == 2
		}
	})
	// A gateway that refused everything would pass all of the above.
	for _, kind := range attemptKinds {
		mustFail := kind == "write into a missing bucket" || kind == "delete the bucket" || rig.StoreIs(rig.Garage) && kind == "write tags"
		expect.Equal(t, "whether a request to "+kind+" ever succeeded", succeeded[kind], !mustFail)
	}
	expect.Lacks(t, st.store.Call(t, "GET /", "").OK(t).Body, missingBucket)
}

// disclosures returns what a response shows, and the policy does not allow.
func (w *world) disclosures(p narrowPolicy, a attempt, response rig.Response, before state) (found []string) {
	if response.Status/100 != 2 {
		return nil
	}
	shown := response.Body + fmt.Sprint(response.Header)
	for _, name := range append(slices.Clone(seededKeys), uploadKey) {
		key := w.prefix + name
		if strings.Contains(shown, contentOf(key)) && !p.allows(toRead, key) && !w.copied[contentOf(key)] {
			found = append(found, "read the content of "+key)
		}
		// A copy has its source's tags, as in S3.
		if strings.Contains(shown, tagOf(key)) && !p.allows(toReadTags, key) && !w.copied[contentOf(key)] {
			found = append(found, "read the tags of "+key)
		}
		if a.prefix != nil && !strings.HasPrefix(key, *a.prefix) && strings.Contains(name, secretWord) && strings.Contains(shown, secretWord) &&
			!strings.Contains(a.name, secretWord) {
			found = append(found, "listed a part of "+key)
		}
	}
	if _, exists := before.objects[a.key]; a.kind == "read" && !exists && before.objects[a.key+"/"] != "" && !p.allows(toRead, a.key+"/") && !strings.Contains(a.name, "versionId") {
		found = append(found, "read the marker "+a.key+"/")
	}
	if a.prefix == nil {
		return found
	}
	if !p.allows(toList, *a.prefix) {
		found = append(found, "listed a prefix that is not allowed")
	}
	for _, name := range listedNames(w.t, response) {
		if !strings.HasPrefix(name, *a.prefix) || strings.Contains(name, w.uploadID) || strings.Contains(name, ".versions/v_") && before.objects[name] == "" {
			found = append(found, "listed "+name)
		}
	}
	return found
}

// changes returns the differences in the store that the policy does not allow.
func (w *world) changes(p narrowPolicy, a attempt, before, after state) (found []string) {
	for key, etag := range after.objects {
		if before.objects[key] == etag {
			continue
		}
		// Deleting a version brings back the one before it.
		if restored := strings.HasPrefix(a.kind, "delete") && p.allows(toDelete, key); !restored && !p.allows(toWrite, key) {
			found = append(found, "wrote "+key)
		}
		content := w.read(key, "")
		for _, name := range append(slices.Clone(seededKeys), uploadKey) {
			if source := w.prefix + name; content == contentOf(source) && source != key && !w.copied[content] && !p.allows(toRead, source) {
				found = append(found, "copied "+source)
			}
		}
		w.copied[content] = true
	}
	for key := range before.objects {
		if _, exists := after.objects[key]; !exists && !p.allows(toDelete, key) {
			found = append(found, "removed "+key)
		}
	}
	for version, key := range before.versions {
		// A write replaces the null version.
		if after.versions[version] == "" && !p.allows(toDelete, key) && !p.allows(toWrite, key) {
			found = append(found, "removed a version of "+key)
		}
	}
	// Garage orders an upload by its start, so a later deletion of its key ends it, as the docs say.
	deletedLater := rig.StoreIs(rig.Garage) && strings.HasPrefix(a.kind, "delete") && p.allows(toDelete, w.prefix+uploadKey)
	if before.uploadParts != after.uploadParts && !p.allows(toWrite, w.prefix+uploadKey) && !deletedLater {
		found = append(found, "changed the upload of "+uploadKey)
	}
	for _, key := range slices.Sorted(maps.Keys(after.objects)) {
		// SeaweedFS keeps no tags on a directory, and takes seconds to say so.
		if a.kind == "write tags" && (!strings.HasSuffix(key, "/") || !rig.StoreIs(rig.SeaweedFS)) && !p.allows(toWriteTags, key) && !w.copied[contentOf(key)] && strings.Contains(w.read(key, "?tagging"), a.tag) {
			found = append(found, "tagged "+key)
		}
	}
	return found
}
