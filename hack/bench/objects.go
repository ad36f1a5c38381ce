package main

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// small returns a call that sends one signed request again and again. The gateway remembers no signature.
func (b *bench) small(server *rig.Server, address, method string, c rig.Credentials) func() error {
	const size = 4096
	sent, received := "", int64(size)
	if method == http.MethodPut {
		sent, received = string(block[:size]), 0
	}
	request := server.Request(b, fmt.Sprint(method, " /data/", size), sent)
	request.URL.Host, request.Host = address, address
	rig.Sign(b, request, c, time.Now())
	transport := server.Client(b, nil).Transport
	return func() error {
		again := *request
		again.Body, _ = request.GetBody()
		response, err := transport.RoundTrip(&again)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("%s answered %s", address, response.Status)
		}
		return verify(response.Body, received)
	}
}

func (b *bench) smallObjects() {
	server, proxy := b.start(b.site), b.startRole("proxy", b.store.URL)
	defer server.Kill()
	c := server.Login(b, b.site.Client(b, user), "")
	for _, method := range []string{http.MethodGet, http.MethodPut} {
		compare("4 KiB "+method, "/s", b.perSecond(b.small(server, server.S3, method, c)), baseline{"a reverse proxy", 0.8, b.perSecond(b.small(server, proxy, method, c))})
	}
}

// large returns a meter of one transfer by the AWS SDK, in MiB a second.
func (b *bench) large(client *s3.Client, method string, size int64) meter {
	bucket, key := new("data"), new(strconv.FormatInt(size, 10))
	return func() float64 {
		began := time.Now()
		if method == http.MethodPut {
			_, err := client.PutObject(b.Context(), &s3.PutObjectInput{Bucket: bucket, Key: key, Body: object(size)})
			expect.NoError(b, err)
		} else {
			got, err := client.GetObject(b.Context(), &s3.GetObjectInput{Bucket: bucket, Key: key})
			expect.NoError(b, err)
			expect.NoError(b, errors.Join(verify(got.Body, size), got.Body.Close()))
		}
		return float64(size>>20) / time.Since(began).Seconds()
	}
}

func (b *bench) largeObjects() {
	proxy := &rig.Server{S3: b.startRole("proxy", b.store.URL), Roots: b.site.Roots()}
	for _, method := range []string{http.MethodGet, http.MethodPut} {
		server := b.start(b.site)
		c := server.Login(b, b.site.Client(b, user), "")
		before := b.mebibytes(server, "VmRSS")
		b.large(server.SDK(c), method, 2<<30)()
		reportLimit("2 GiB "+method+": added memory", b.mebibytes(server, "VmHWM")-before, "MiB", 32)
		compare("256 MiB "+method, "MiB/s", b.large(server.SDK(c), method, 256<<20), baseline{"a reverse proxy", 0.9, b.large(proxy.SDK(c), method, 256<<20)})
		server.Kill()
	}
}
