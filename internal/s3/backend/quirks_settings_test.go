package backend_test

import (
	"errors"
	"net/http"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/test/fakestore"
)

// refusesOrProtects reports whether a write with a protection gets 501, or else makes an object that has it.
func (w world) refusesOrProtects(header string, has func(*fakestore.Object) bool) bool {
	r := withContent(request("PUT new", header), "x")
	if err := w.CheckProtections(w.ctx, r, nil); err != nil {
		return backend.StatusOf(err) == http.StatusNotImplemented
	}
	return finish(w.Do(w.ctx, r)) == nil && has(w.fake.Objects["new"])
}

// knowsIfIgnored reports whether a setting counts for a policy only if the object gets it.
func (w world) knowsIfIgnored(setting backend.Setting, header string, has func(*fakestore.Object) bool) bool {
	r := withContent(request("PUT new", header), "x")
	ignored, err := w.Ignores(w.ctx, r, setting)
	return err == nil && finish(w.Do(w.ctx, r)) == nil && (ignored || has(w.fake.Objects["new"]))
}

// These scenarios are for the quirks by which an object or a bucket gets, or shows, other settings than S3 would give it.
var settingScenarios = map[backend.Quirk]func(w world) bool{
	backend.SendsTagsAsHeaders: func(w world) bool {
		w.fake.Objects["old"].Tags = "secret=1"
		response, err := w.GetObject(w.ctx, request("HEAD old"))
		return finish(response, err) == nil && response.Header.Get("X-Amz-Tagging-Secret") == ""
	},
	backend.CopiesLock: func(w world) bool {
		w.fake.Objects["old"].LegalHold = true
		return w.copy("old", "new", backend.Precondition{}) == nil && !w.fake.Objects["new"].LegalHold
	},
	backend.IgnoresObjectLock: func(w world) bool {
		return w.refusesOrProtects("X-Amz-Object-Lock-Legal-Hold: ON", func(o *fakestore.Object) bool { return o.LegalHold })
	},
	backend.IgnoresTags: func(w world) bool {
		return w.knowsIfIgnored(backend.Tags, "X-Amz-Tagging: a=b", func(o *fakestore.Object) bool { return o.Tags != "" })
	},
	backend.IgnoresEncryption: func(w world) bool {
		return w.knowsIfIgnored(backend.Encryption, "X-Amz-Server-Side-Encryption: AES256", func(o *fakestore.Object) bool { return o.Encrypted })
	},
	backend.IgnoresStorageClass: func(w world) bool {
		return w.knowsIfIgnored(backend.StorageClass, "X-Amz-Storage-Class: GLACIER", func(o *fakestore.Object) bool { return o.StorageClass != "" })
	},
	backend.IgnoresRedirect: func(w world) bool {
		return w.knowsIfIgnored(backend.Redirect, "X-Amz-Website-Redirect-Location: /a", func(o *fakestore.Object) bool { return o.Redirect != "" })
	},
	backend.OmitsChecksumSuffix: func(w world) bool {
		w.fake.Objects["old"].Composite = "c3Vt"
		response, err := w.GetObject(w.ctx, request("GET old"))
		return finish(response, err) == nil && response.Header.Get("X-Amz-Checksum-Sha256") == "c3Vt-2"
	},
	backend.RefusesSmallPartSource: func(w world) bool {
		return finish(w.CopyPart(w.ctx, request("PUT "+w.begin("new")+"&partNumber=1", "X-Amz-Copy-Source: data/old"), object("old"))) == nil
	},
	backend.SignsRepeatedSpaces: func(w world) bool {
		return finish(w.Do(w.ctx, withContent(request("PUT new", "X-Amz-Meta-Note: two  spaces"), "x"))) == nil
	},
	backend.StallsOnMissingObject: func(w world) bool {
		r := request("GET absent?tagging")
		err := w.RequireObject(w.ctx, r)
		if err == nil {
			err = finish(w.GetTags(w.ctx, r))
		}
		return backend.StatusOf(err) == http.StatusNotFound
	},
	backend.OmitsLifecycleError: func(w world) bool {
		refusal, ok := errors.AsType[*backend.Refusal](finish(w.Do(w.ctx, request("GET ?lifecycle"))))
		return ok && refusal.Err.Code == "NoSuchLifecycleConfiguration"
	},
	backend.DropsLifecycleTags: func(w world) bool {
		rules := xmltree.Branch("LifecycleConfiguration", xmltree.Branch("Rule", xmltree.Branch("Filter", xmltree.Branch("Tag", xmltree.Leaf("Key", "a")))))
		if err := finish(w.PutLifecycle(w.ctx, request("PUT ?lifecycle"), rules)); err != nil {
			return backend.StatusOf(err) == http.StatusNotImplemented
		}
		return w.fake.Lifecycle.Child("Rule").Child("Filter") != nil
	},
}
