package main

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func printVariables(names []string) {
	for _, name := range names {
		fmt.Printf("%s=%s;", name, os.Getenv(name))
	}
}

// crowd makes 500 uploads of 256 KiB at once, with no retries.
func crowd(prefix string) {
	client := newSDK(func(o *s3.Options) { o.Retryer = aws.NopRetryer{} })
	failures := make([]error, 500)
	var wg sync.WaitGroup
	for i := range failures {
		wg.Go(func() { failures[i] = put(client, fmt.Sprint(prefix, i), large[:256<<10]) })
	}
	wg.Wait()
	must(0, errors.Join(failures...))
}

// unseekable uploads a body that the SDK sends only over TLS. Its image has no CAs, so the public roots are the injected file's.
func unseekable(key string) {
	client := newSDK()
	must(client.PutObject(ctx, &s3.PutObjectInput{Bucket: aws.String(bucket), Key: &key, Body: bytes.NewBuffer(large)}))
	must(0, compare(client, key, large, 0))
	ensure(len(must(x509.SystemCertPool()).Subjects()) > 50, "the public roots are missing") //nolint:staticcheck // on Linux it lists them all
}

func printExpiry() {
	credentials := must(must(config.LoadDefaultConfig(ctx)).Credentials.Retrieve(ctx))
	fmt.Println("the credentials last for", time.Until(credentials.Expires).Round(time.Hour))
}
