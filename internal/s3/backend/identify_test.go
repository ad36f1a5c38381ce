package backend_test

import (
	"io"
	"net/http"
	"testing"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/test/expect"
)

func TestIdentify(t *testing.T) {
	const (
		start       = "<Error><Code>NoSuchKey</Code><Message>m</Message>"
		ofGarage    = start + "<Resource>r</Resource><Region>eu</Region></Error>"
		ofSeaweedFS = start + "<Resource>r</Resource><RequestId>1</RequestId><Key>k</Key><BucketName>b</BucketName></Error>"
		ofAWS       = start + "<Region>eu</Region><RequestId>1</RequestId><HostId>h</HostId></Error>"
	)
	for name, c := range map[string]struct {
		server, body string
		status       int
		stated, want backend.Kind
		region       string
	}{
		"SeaweedFS":                        {server: "SeaweedFS 30GB 4.18", body: start + "</Error>", want: backend.KindSeaweedFS},
		"SeaweedFS behind a proxy":         {server: "nginx", body: ofSeaweedFS, want: backend.KindSeaweedFS},
		"Garage names its region":          {body: ofGarage, want: backend.KindGarage, region: "eu"},
		"a bucket's region is not adopted": {server: "AmazonS3", body: ofAWS, want: backend.KindOther},
		"a stated kind counts":             {body: ofGarage, stated: backend.KindSeaweedFS, want: backend.KindSeaweedFS},
		"a proxy's 404 says nothing":       {body: "not found", want: backend.KindAuto},
		"nor does a proxy's 503":           {body: start + "</Error>", status: http.StatusServiceUnavailable, want: backend.KindAuto},
	} {
		t.Run(name, func(t *testing.T) {
			store := connect(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Server", c.server)
				w.WriteHeader(max(c.status, http.StatusNotFound))
				_, _ = io.WriteString(w, c.body)
			}), backend.Config{Profile: backend.Profile{Kind: c.stated}})
			err := store.Identify(t.Context(), "data")
			expect.Equal(t, "whether it fails", err != nil, c.want == backend.KindAuto)
			expect.Equal(t, "the kind", store.Kind(), c.want)
			expect.Equal(t, "whether the region is the store's", store.Region() == "eu", c.region != "")
		})
	}
}
