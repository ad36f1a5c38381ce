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
	examine: func(_ *request, root *xmltree.Element) error {
		for grant := range root.Child("AccessControlList").All("Grant") {
			grantee := grant.Child("Grantee")
			if grantee.Get("ID") != ownerName || grantee.Get("URI")+grantee.Get("EmailAddress") != "" || grant.Get("Permission") != "FULL_CONTROL" {
				return apierr.NotImplemented.Newf("the ACL would grant access around the policies; only FULL_CONTROL for the owner %q passes", ownerName)
			}
		}
		return nil
	},
}

func getACL(a *authorized) error {
	if err := a.store.RequireTarget(a.ctx, a.upstream()); err != nil {
		return err
	}
	return wire.WriteXML(a.response.w, http.StatusOK, []byte(privateACL))
}

func putACL(a *authorized) error {
	if a.document == nil && a.header[headerACL] == nil {
		return backend.Reject(apierr.InvalidRequest.New("give the ACL in x-amz-acl, or as an <AccessControlPolicy>"))
	}
	if err := a.store.RequireTarget(a.ctx, a.upstream()); err != nil {
		return err
	}
	a.response.w.WriteHeader(http.StatusOK)
	return nil
}
