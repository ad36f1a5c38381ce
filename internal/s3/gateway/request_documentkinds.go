package gateway

import (
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// The settings that their own action covers whole.
var (
	versioning = document{root: "VersioningConfiguration"}
	encryption = document{root: "ServerSideEncryptionConfiguration"}
	objectLock = document{root: "ObjectLockConfiguration"}
	completion = document{root: "CompleteMultipartUpload", aliases: []string{"CompletedMultipartUpload", "MultipartUpload"}}
)

var lifecycle = document{
	root: "LifecycleConfiguration", aliases: []string{"BucketLifecycleConfiguration"},
	examine: func(_ *request, root *xmltree.Element) error {
		for rule := range root.All("Rule") {
			for _, action := range rule.Children {
				if _, err := respell(action, "Date", timestamp); err != nil {
					return err
				}
			}
		}
		return nil
	},
}

var bucketConfiguration = document{
	root: "CreateBucketConfiguration", aliases: []string{"CreateBucketConstraint"}, optional: true,
	schema: xmltree.Schema{"CreateBucketConfiguration": {"LocationConstraint", "Tags"}, "Tags": {"Tag*"}, "Tag": {"Key", "Value"}},
	examine: func(r *request, root *xmltree.Element) error {
		if err := r.state(policy.KeyLocationConstraint, root, "LocationConstraint", word); err != nil {
			return err
		}
		r.tags = backend.TagsOf(root.Child("Tags"))
		return r.checkTags()
	},
}

var tagging = document{
	root:   "Tagging",
	schema: xmltree.Schema{"Tagging": {"TagSet"}, "TagSet": {"Tag*"}, "Tag": {"Key", "Value"}},
	examine: func(r *request, root *xmltree.Element) error {
		r.tags = backend.TagsOf(root.Child("TagSet"))
		*root = *backend.TagDocument(r.tags)
		return r.checkTags()
	},
}

var retention = document{
	root: "Retention", aliases: []string{"ObjectLockRetention"},
	schema: xmltree.Schema{"Retention": {"Mode", "RetainUntilDate"}},
	examine: func(r *request, root *xmltree.Element) error {
		if err := r.state(policy.KeyLockMode, root, "Mode", lockMode); err != nil {
			return err
		}
		return r.state(policy.KeyRetainUntil, root, "RetainUntilDate", timestamp)
	},
}

var legalHold = document{
	root: "LegalHold", aliases: []string{"ObjectLockLegalHold"},
	schema: xmltree.Schema{"LegalHold": {"Status"}},
	examine: func(r *request, root *xmltree.Element) error {
		return r.state(policy.KeyLegalHold, root, "Status", legalHoldStatus)
	},
}

// A restore could also run a query, and write its result to any bucket. This schema leaves that out.
var restore = document{
	root: "RestoreRequest", optional: true,
	schema: xmltree.Schema{"RestoreRequest": {"Days", "GlacierJobParameters", "Tier", "Description"}, "GlacierJobParameters": {"Tier"}},
}

// state makes a child's text the value of a condition key.
func (r *request) state(key policy.Key, parent *xmltree.Element, name string, g grammar) error {
	value, err := respell(parent, name, g)
	if r.stated == nil {
		r.stated = policy.Values{}
	}
	r.stated[key] = present(value)
	return err
}

// respell trims a child's text and brings it into its one spelling, for the store too.
func respell(parent *xmltree.Element, name string, g grammar) (value string, err error) {
	child := parent.Child(name)
	if child == nil {
		return "", nil
	}
	child.Text, err = g.apply("<"+name+">", strings.TrimSpace(child.Text))
	if err != nil {
		return "", malformedXML.New(apierr.From(err).Message)
	}
	return child.Text, nil
}
