package manifests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/snapshot"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

const (
	head       = "apiVersion: certsts.io/v1alpha1\nkind: "
	policyText = head + "StsPolicy\nmetadata:\n  name: p\nspec:\n  document:\n    Version: 2012-10-17\n    Statement:\n    - {Effect: Allow, Action: s3:*, Resource: '*', Condition: {Null: {s3:prefix: yes}}}\n"
	both       = "# ours\n---\n" + policyText + "--- # next\n" + head + "IdentityTLS\nmetadata: {name: i}\nspec:\n  enabled: on\n  allowedPolicies: [p]\n...\n"
	policyJSON = `{"apiVersion":"certsts.io/v1alpha1","kind":"StsPolicy","metadata":{"name":"p","managedFields":[{}]},"status":{"x":1},"spec":{"document":"{}"}}`
)

func write(t *testing.T, path, text string) {
	t.Helper()
	expect.NoError(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)))
}

func load(t *testing.T, text string) (snapshot.Resources, error) {
	t.Helper()
	directory := &Directory{Dir: t.TempDir(), Log: fixture.Quiet}
	write(t, filepath.Join(directory.Dir, "deep", "file.yml"), text)
	return directory.Load()
}

func TestManifestsAsPeopleSaveThem(t *testing.T) {
	for way, text := range fixture.Saved(both) {
		got, err := load(t, text)
		expect.NoError(t, err)
		expect.Equal(t, way, string(got.Policies[0].Spec.Document.Raw),
			`{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"Null":{"s3:prefix":true}}}]}`)
		expect.Equal(t, way, got.Identities[0].Spec, v1alpha1.IdentityTLSSpec{Enabled: new(true), AllowedPolicies: []string{"p"}})
	}
	const others = `{"apiVersion":"v1","kind":"Secret","metadata":{"name":"s"},"data":{"a":"Yg=="},"stringData":{"c":"d"}},{"apiVersion":"apps/v1","kind":"Deployment"}`
	for way, text := range fixture.Saved("{\n\t\"apiVersion\":\"v1\",\n\t\"kind\":\"List\",\n\t\"items\":[" + policyJSON + "," + others + "]}\n") {
		got, err := load(t, text)
		expect.NoError(t, err)
		expect.Equal(t, way, len(got.Policies), 1)
		expect.Equal(t, way, got.Objects[snapshot.Ref{Kind: snapshot.KindSecret, Name: "s"}].Data, map[string][]byte{"a": []byte("b"), "c": []byte("d")})
	}
}

func laughs() string {
	text := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		text += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	return text
}

var broken = map[string]string{
	both + "a: b\n c: d\n":                                      "line 21",
	policyText + "  maxduration: 1h\n":                          `StsPolicy "p": spec: unknown field "maxduration"`,
	policyText + "issuableIn: [a]\n":                            `unknown field "issuableIn"`,
	policyText + "  document: {}\n":                             `line 10: the key "document" appears twice`,
	policyText + "  issuableIn: a\n":                            "issuableIn",
	strings.Replace(policyText, "v1alpha1", "v2", 1):            "use certsts.io/v1alpha1",
	strings.Replace(policyText, "StsPolicy", "Policy", 1):       `the kind "Policy" is unknown`,
	head + "StsPolicy\nspec: {}\n":                              "metadata.name",
	policyJSON[:50]:                                             "bad JSON",
	"a: b\n# caf\xe9\n":                                         "line 2 is not UTF-8",
	"// ours\n" + policyJSON:                                    "no comment in JSON",
	"just text":                                                 "not an object",
	"a: " + strings.Repeat("[", 100) + strings.Repeat("]", 100): "64 levels",
	laughs():       "aliases add more than",
	"a: &a [*a]\n": "line 1",
}

func TestBrokenManifestsNameFileAndCause(t *testing.T) {
	for text, says := range broken {
		_, err := load(t, text)
		expect.Fails(t, err, "file.yml", says)
	}
	_, err := load(t, strings.Repeat(" ", MaxFileSize+1))
	expect.Fails(t, err, "file.yml", "larger than the limit")
}

func TestManifestDirectoryIsWatched(t *testing.T) {
	dir := t.TempDir()
	at := func(name string) string { return filepath.Join(dir, name) }
	named := func(name string) string { return strings.Replace(policyText, "name: p", "name: "+name, 1) }
	mount := func(version, text string) { // as the kubelet does
		write(t, at("map/.."+version+"/p.yaml"), text)
		expect.NoError(t, errors.Join(os.Symlink(".."+version, at("map/..data_tmp")), os.Rename(at("map/..data_tmp"), at("map/..data"))))
	}
	mount("1", named("mounted1"))
	expect.NoError(t, errors.Join(os.Symlink("..data/p.yaml", at("map/p.yaml")), os.Symlink(".", at("loop"))))

	var log bytes.Buffer
	published := make(chan []string, 100)
	directory := &Directory{Dir: dir, Log: slog.New(slog.NewTextHandler(&log, nil))}
	expect.NoError(t, directory.Follow(t.Context(), func(r snapshot.Resources) {
		var names []string
		for _, p := range r.Policies {
			names = append(names, p.Name)
		}
		expect.Lacks(t, log.String(), "twice")
		published <- slices.Sorted(slices.Values(names))
	}))
	await := func(want ...string) {
		t.Helper()
		for got := []string(nil); !slices.Equal(got, want); {
			select {
			case got = <-published:
			case <-time.After(time.Minute):
				t.Fatalf("the policies are %v, want %v", got, want)
			}
		}
	}
	await("mounted1")
	mount("2", named("mounted2"))
	await("mounted2")
	write(t, at("new/deep/a.yaml"), named("a"))
	await("a", "mounted2")
	write(t, at("new/deep/.a.yaml.swp"), named("b"))
	expect.NoError(t, errors.Join(os.Rename(at("new/deep/a.yaml"), at("new/deep/a.yaml~")), os.Rename(at("new/deep/.a.yaml.swp"), at("new/deep/a.yaml"))))
	await("b", "mounted2")
	expect.NoError(t, os.RemoveAll(at("new")))
	await("mounted2")
}

func TestAPathThatCannotBeReadHoldsUpNoOther(t *testing.T) {
	directory := &Directory{Dir: t.TempDir(), Log: fixture.Quiet}
	sub := filepath.Join(directory.Dir, "sub")
	write(t, filepath.Join(sub, "kept.yaml"), policyText)
	write(t, filepath.Join(directory.Dir, "removed.yaml"), strings.Replace(policyText, "name: p", "name: removed", 1))
	_, err := directory.Load()
	// A link to itself fails for root too.
	expect.NoError(t, errors.Join(err, os.RemoveAll(sub), os.Symlink("sub", sub), os.Remove(filepath.Join(directory.Dir, "removed.yaml"))))
	changed, problems := directory.scan()
	expect.Fails(t, errors.Join(problems...), sub)
	policies := directory.resources().Policies
	expect.Equal(t, "whether it changed, and one policy is left", changed && len(policies) == 1, true)
	expect.Equal(t, "that policy", policies[0].Name, "p")
}

func FuzzParse(f *testing.F) {
	f.Add(both)
	f.Add("a: &a {b: 1}\nc: {<<: [*a], d: 0x1f, e: 1e3}\n")
	for text := range broken {
		if text != laughs() {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		if converted, err := yamlToJSON([]byte(text), 1); err == nil && !json.Valid(converted) {
			t.Errorf("the YAML became %s", converted)
		}
		content, err := Parse([]byte(text))
		expect.Equal(t, "whether there is content", content != nil, err == nil)
	})
}

func BenchmarkParse(b *testing.B) {
	fixture.Scale(b, 100, func(count int) func() {
		text := []byte(strings.Repeat(policyText+"---\n", count))
		return func() {
			_, err := Parse(text)
			expect.NoError(b, err)
		}
	})
}
