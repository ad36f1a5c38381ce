package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

const listingRoot = "ListBucketResult"

var (
	noSuchBucket = apierr.Kind{Status: http.StatusNotFound, Code: "NoSuchBucket"}
	bucketExists = apierr.Kind{Status: http.StatusConflict, Code: "BucketAlreadyOwnedByYou"}

	toTagBucket = needs("TagResource")
)

func createBucket(c *call) error {
	root, err := bucketConfiguration.admit(c)
	if err != nil {
		return err
	}
	// The ACL grants nothing, and a store that has ACLs turned off refuses even that.
	r := c.request()
	r.Header = c.headersIn(commonHeaders | newBucketHeaders)
	if location := root.Child("LocationConstraint"); location != nil && location.Text != "" {
		r.SetDocument(xmltree.Branch(root.Name, location))
	}
	if len(c.tags) == 0 {
		return c.forward(r)
	}
	if err := c.caller.Authorize(c.question(toTagBucket.Actions[0], c.target, precondition{})); err != nil {
		return err
	}
	return c.createTaggedBucket(r)
}

// createTaggedBucket sets the tags with a second call, since most stores ignore them in the first.
func (c *call) createTaggedBucket(create backend.Request) error {
	ctx := context.WithoutCancel(c.r.Context())
	// Some stores let an owner create a bucket again, which must not replace its tags.
	if err := c.requireBucket(); err == nil {
		return answer(bucketExists.New("the bucket exists already"))
	} else if backend.StatusOf(err) == 0 {
		return err
	}
	if _, err := c.Store.Headers(ctx, create); err != nil {
		return err
	}
	if _, err := c.Store.Headers(ctx, withDocument(c.target.request(http.MethodPut, "tagging", nil), tagDocument(c.tags))); err != nil {
		// A policy may have demanded the tags. No store deletes a bucket that has an object.
		_, _ = c.Store.Headers(ctx, c.target.request(http.MethodDelete, "", nil))
		return err
	}
	c.w.Header().Set("Location", "/"+c.bucket)
	c.w.WriteHeader(http.StatusOK)
	return nil
}

// requireBucket returns NoSuchBucket unless the call's bucket exists.
func (c *call) requireBucket() error { return c.requireBucketOf(c.target) }

func (c *call) requireBucketOf(t target) error {
	bucket := target{scope: OnBucket, bucket: t.bucket}
	_, err := c.Store.Headers(c.r.Context(), bucket.request(http.MethodHead, "", c.headersIn(commonHeaders)))
	if backend.StatusOf(err) == http.StatusNotFound {
		return answer(noSuchBucket.New("the bucket does not exist"))
	}
	return err
}

// putSetting serves the write of one of a bucket's settings.
func (d document) putSetting(c *call) error {
	root, err := d.admit(c)
	if err != nil {
		return err
	}
	if err := c.requireSetting(); err != nil {
		return err
	}
	return c.forward(withDocument(c.request(), root))
}

func deleteSetting(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	if err := c.requireSetting(); err != nil {
		return err
	}
	return c.forward(c.request())
}

// requireSetting makes sure that the store knows the setting which the call writes. One that
// does not may ignore the parameter: Ceph 16 deletes the bucket for DELETE ?encryption, and
// creates it for PUT ?encryption. Such a store answers a read of the setting with a listing.
func (c *call) requireSetting() error {
	setting := c.op.Selectors[0]
	if _, known := c.knownSettings.Load(setting); known {
		return nil
	}
	response, err := c.Store.Do(c.r.Context(), c.target.request(http.MethodGet, setting, c.headersIn(commonHeaders)))
	if refusal, ok := errors.AsType[*backend.Refusal](err); ok && refusal.Err.Code != noSuchBucket.Code && refusal.Err.Status < 500 {
		// It has no such setting yet, or the gateway's key may not read it.
		return nil
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	start, err := io.ReadAll(io.LimitReader(response.Body, 1024))
	if err != nil {
		return err
	}
	if strings.Contains(string(start), "<"+listingRoot) {
		return c.errUnknownToStore()
	}
	c.knownSettings.Store(setting, true)
	return nil
}

func (c *call) errUnknownToStore() error {
	return answer(apierr.NotImplemented.Newf("the store behind the gateway does not implement %s", c.op.Name))
}
