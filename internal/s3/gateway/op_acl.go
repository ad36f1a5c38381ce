package gateway

import (
	"net/http"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// ownerName stands in for the gateway's access key, and owns everything.
const ownerName = "certsts"

// privateACL is the ACL of all that is reached through the gateway, where only policies grant.
// The store's own ACLs are never shown or changed.
const privateACL = `<?xml version="1.0" encoding="UTF-8"?>` + "\n" +
	`<AccessControlPolicy xmlns="http://s3.amazonaws.com/doc/2006-03-01/"><Owner>` + ownerElements + `</Owner><AccessControlList><Grant>` +
	`<Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="CanonicalUser">` + ownerElements + `</Grantee>` +
	`<Permission>FULL_CONTROL</Permission></Grant></AccessControlList></AccessControlPolicy>`

const ownerElements = `<ID>` + ownerName + `</ID><DisplayName>` + ownerName + `</DisplayName>`

var accessControlPolicy = document{
	root: "AccessControlPolicy", optional: true,
	schema: xmltree.Schema{
		"AccessControlPolicy": {"Owner", "AccessControlList"}, "Owner": {"ID", "DisplayName"}, "AccessControlList": {"Grant*"},
		"Grant": {"Grantee", "Permission"}, "Grantee": {"ID", "DisplayName", "Type", "URI", "EmailAddress"},
	},
	examine: func(_ *call, root *xmltree.Element) error {
		for grant := range root.Child("AccessControlList").All("Grant") {
			grantee := grant.Child("Grantee")
			if grantee.Get("ID") != ownerName || grantee.Get("URI")+grantee.Get("EmailAddress") != "" || grant.Get("Permission") != "FULL_CONTROL" {
				return apierr.NotImplemented.Newf("the ACL would grant access around the policies; only FULL_CONTROL for the owner %q passes", ownerName)
			}
		}
		return nil
	},
}

func getACL(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	if err := c.requireTarget(); err != nil {
		return err
	}
	return wire.WriteXML(c.w, http.StatusOK, []byte(privateACL))
}

func putACL(c *call) error {
	root, err := accessControlPolicy.admit(c)
	if err != nil {
		return err
	}
	if root == nil && c.header[headerACL] == nil {
		return answer(apierr.InvalidRequest.New("give the ACL in x-amz-acl, or as an <AccessControlPolicy>"))
	}
	if err := c.requireTarget(); err != nil {
		return err
	}
	c.w.WriteHeader(http.StatusOK)
	return nil
}

// requireTarget returns S3's 404 unless the call's bucket or object exists.
func (c *call) requireTarget() error {
	if c.scope == OnBucket {
		return c.requireBucket()
	}
	object, err := c.stat(c.r.Context(), c.target, c.headersIn(commonHeaders))
	switch {
	case object != nil, backend.StatusOf(err) == http.StatusBadRequest && c.versionID == "":
		// An object that is encrypted with a key of the client's gets 400.
		return nil
	case err != nil:
		return err
	}
	return c.errAbsent(c.target)
}

// errAbsent says what is missing of an object that a HEAD did not find.
func (c *call) errAbsent(object target) error {
	if err := c.requireBucketOf(object); err != nil {
		return err
	}
	if object.versionID != "" {
		return answer(apierr.Kind{Status: http.StatusNotFound, Code: "NoSuchVersion"}.New("the version does not exist"))
	}
	return answer(noSuchKey.New("the key does not exist"))
}
