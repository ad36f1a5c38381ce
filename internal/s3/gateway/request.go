package gateway

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// parse finds the operation, and keeps of the request what that lets through.
func (c *call) parse(query sigv4.Query, signature *sigv4.Signature) (err error) {
	given, err := c.separate(query, signature)
	if err != nil {
		return err
	}
	if err := c.names().check(c.target); err != nil {
		return err
	}
	if c.op = Match(c.r.Method, c.scope, c.query, given); c.op == nil {
		return c.unknownOperation()
	}
	c.event.Operation = c.op.Name
	for i, p := range c.query {
		if c.query[i].Value, err = c.readParam(p); err != nil {
			return err
		}
	}
	c.versionID = c.query.Get("versionId")
	return c.admitHeaders(given)
}

// separate keeps the parameters that may be the operation's, and returns the headers.
// Among those are the parameters that stand for headers, since presigning moves headers into the query.
func (c *call) separate(query sigv4.Query, signature *sigv4.Signature) (http.Header, error) {
	var moved sigv4.Query
	signing := make(sigv4.Query, 0, 8)
	for _, p := range query {
		switch {
		case sigv4.IsSigningName(p.Name):
			signing = append(signing, p)
		case standsForHeader(p.Name):
			moved = append(moved, sigv4.Param{Name: http.CanonicalHeaderKey(p.Name), Value: p.Value})
		case !isHarmless(p):
			c.query = append(c.query, p)
		}
	}
	if err := cmp.Or(refuseRepeats(signing), refuseRepeats(moved), refuseRepeats(c.query)); err != nil {
		return nil, err
	}
	if moved == nil {
		return c.r.Header, nil
	}
	given := c.r.Header.Clone()
	for _, p := range moved {
		// The query is signed, so it wins over a header that is not, such as curl's own Content-Type.
		if values := given[p.Name]; values != nil && !slices.Equal(values, []string{p.Value}) &&
			(signature.Covers(p.Name) || headerRules[p.Name].binding) {
			return nil, apierr.InvalidArgument.Newf("%s is given twice, with different values", apierr.Quote(p.Name))
		}
		given[p.Name] = []string{p.Value}
	}
	if slices.ContainsFunc(moved, isEmptyChecksum) {
		// The AWS SDK for JavaScript presigns with the checksum of the body that it does not have.
		maps.DeleteFunc(given, func(name string, values []string) bool {
			return c.r.Header[name] == nil && (name == headerSDKAlgorithm || isEmptyChecksum(sigv4.Param{Name: name, Value: values[0]}))
		})
	}
	return given, nil
}

func refuseRepeats(query sigv4.Query) error {
	if name, repeated := query.Repeated(); repeated {
		return apierr.InvalidArgument.Newf("the parameter %s is given twice", apierr.Quote(name))
	}
	return nil
}

func isEmptyChecksum(p sigv4.Param) bool {
	algorithm := checksum.ByHeader(p.Name)
	return algorithm != nil && algorithm.Sum(nil) == p.Value
}

func (c *call) unknownOperation() error {
	var names []string
	for _, p := range c.query {
		names = append(names, p.Name)
	}
	route := c.r.Method + " " + c.scope.Path()
	if len(names) > 0 {
		route += "?" + strings.Join(names, "&")
	}
	return apierr.NotImplemented.Newf("the gateway does not implement %s: it is unknown, or would grant access around the policies", apierr.Quote(route))
}
