package gateway

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/sigv4"
)

const maxParts = 10000

// parse finds the operation, and keeps of the request what that lets through.
func (c *call) parse(query sigv4.Query) (err error) {
	if name, repeated := query.Repeated(); repeated {
		return apierr.InvalidArgument.Newf("the parameter %s is given twice", apierr.Quote(name))
	}
	given, err := c.separate(query)
	if err != nil {
		return err
	}
	if err := c.check(); err != nil {
		return err
	}
	if c.op = Match(c.r.Method, c.scope, c.query, given); c.op == nil {
		return c.unknownOperation()
	}
	c.event.Operation = c.op.Name
	for i := range c.query {
		if err := c.checkParam(&c.query[i]); err != nil {
			return err
		}
	}
	c.versionID = c.query.Get("versionId")
	return c.admitHeaders(given)
}

// separate keeps the operation's parameters, and returns the headers. Among those
// are the x-amz- parameters, since presigning moves headers into the query.
func (c *call) separate(query sigv4.Query) (http.Header, error) {
	given, cloned := c.r.Header, false
	for _, p := range query {
		switch {
		case p.Name == "x-id" || sigv4.IsSigningName(p.Name):
		case len(p.Name) > len(amzPrefix) && strings.EqualFold(p.Name[:len(amzPrefix)], amzPrefix):
			if !cloned {
				given, cloned = given.Clone(), true
			}
			if values := given.Values(p.Name); len(values) > 0 && !slices.Equal(values, []string{p.Value}) {
				return nil, apierr.InvalidArgument.Newf("%s is given twice, with different values", apierr.Quote(p.Name))
			}
			given.Set(p.Name, p.Value)
		default:
			c.query = append(c.query, p)
		}
	}
	if slices.ContainsFunc(query, isEmptyChecksum) {
		// The AWS SDK for JavaScript presigns with the checksum of the body that it does not have.
		maps.DeleteFunc(given, func(name string, values []string) bool {
			return c.r.Header[name] == nil && (name == headerSDKAlgorithm || isEmptyChecksum(sigv4.Param{Name: name, Value: values[0]}))
		})
	}
	return given, nil
}

func isEmptyChecksum(p sigv4.Param) bool {
	algorithm := checksum.ByHeader(p.Name)
	return algorithm != nil && algorithm.Check(p.Value).Verify() == nil
}

func (c *call) unknownOperation() error {
	var names []string
	for _, p := range c.query {
		names = append(names, p.Name)
	}
	route := c.r.Method + " " + [...]string{"/", "/bucket", "/bucket/key"}[c.scope]
	if len(names) > 0 {
		route += "?" + strings.Join(names, "&")
	}
	return apierr.NotImplemented.Newf("the gateway does not implement %s: it is unknown, or would grant access around the policies", apierr.Quote(route))
}

// checkParam also brings a value into the one form that policy and store both see.
func (c *call) checkParam(p *sigv4.Param) error {
	if len(p.Value) > maxParamLength {
		return apierr.InvalidArgument.Newf("%s is longer than the limit of %d bytes", p.Name, maxParamLength)
	}
	switch p.Name {
	case "uploadId", "versionId":
		return checkID(p.Name, p.Value)
	case "prefix", "marker", "start-after", "continuation-token", "key-marker", "version-id-marker", "upload-id-marker":
		return checkPathText("the "+p.Name, p.Value)
	case "partNumber":
		return checkNumber(p, 1, maxParts)
	case "list-type":
		return checkNumber(p, 2, 2)
	case "max-keys", "max-uploads", "max-parts", "max-buckets", "part-number-marker":
		return checkNumber(p, 0, 1<<31-1)
	}
	if slices.Contains(c.op.Selectors, p.Name) {
		p.Value = ""
	}
	return nil
}

func checkNumber(p *sigv4.Param, least, most uint64) error {
	number, err := strconv.ParseUint(p.Value, 10, 32)
	if err != nil || number < least || number > most {
		return apierr.InvalidArgument.Newf("%s must be an integer from %d to %d", p.Name, least, most)
	}
	p.Value = strconv.FormatUint(number, 10)
	return nil
}
