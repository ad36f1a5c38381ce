package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/certsts/certsts/test/rig"
)

// nginxConfig is one process that keeps its connections to the store, streams both ways, and logs nothing.
const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
  access_log off; client_max_body_size 0; keepalive_requests 1000000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
  upstream store { server %s; keepalive 64; keepalive_requests 1000000; }
  server {
    listen %s ssl; ssl_protocols TLSv1.3; ssl_certificate %s/tls.crt; ssl_certificate_key %[3]s/tls.key;
    ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;
    large_client_header_buffers 4 16k; client_body_buffer_size 128k;
    location / {
      proxy_pass http://store; proxy_http_version 1.1; proxy_set_header Connection "";
      proxy_buffering off; proxy_request_buffering off; proxy_buffer_size 128k; proxy_buffers 4 128k;
    }
  }
}`

// A target is a server that S3 calls go to, with a key that it takes.
type target struct {
	name string
	*rig.Server
	key   rig.Credentials
	http2 bool
}

func (b *bench) newTarget(name string, process *rig.Process, address string, key rig.Credentials) target {
	process.AwaitPort(b, address)
	server := &rig.Server{Process: process, S3: address, Roots: b.site.Roots()}
	server.HTTP = server.Client(b, nil)
	return target{name: name, Server: server, key: key}
}

// sdk returns a client that speaks HTTP/1.1, as with S3 itself, unless the target is for HTTP/2.
func (t target) sdk() *s3.Client {
	if t.http2 {
		return t.SDK(t.key)
	}
	client := rig.S3Client(t.URL(), t.HTTP, t.key)
	if t.name != versityProxy {
		return client
	}
	// It cannot pass a checksum on to a store without TLS.
	return s3.New(client.Options(), func(o *s3.Options) { o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired })
}

// gateway starts certsts.
func (b *bench) gateway() target {
	server := b.start(b.site)
	return target{name: "the gateway alone", Server: server, key: server.Login(b, b.site.Client(b, user), "")}
}

const reverseProxy, nginx, versityProxy = "a Go reverse proxy", "nginx", "versitygw's S3 proxy"

// proxies starts the other ways to stand before the store. Those that check nothing are sent the gateway's own key and token.
func (b *bench) proxies(key rig.Credentials) []target {
	process, address := b.startRole("proxy", b.store.URL)
	all, certs := []target{b.newTarget(reverseProxy, process, address, key)}, b.site.Path("server")

	if path, err := exec.LookPath("nginx"); err != nil {
		fmt.Println("nginx is not installed, and is left out")
	} else {
		dir, address := b.TempDir(), rig.FreeAddress(b)
		config := rig.WriteFile(b, filepath.Join(dir, "nginx.conf"), fmt.Sprintf(nginxConfig, strings.TrimPrefix(b.store.URL, "http://"), address, certs))
		all = append(all, b.newTarget(nginx, rig.Start(b, rig.Command(path, "-p", dir, "-e", "stderr", "-c", config)), address, key))
	}

	address, key = rig.FreeAddress(b), rig.NewUpstreamKey()
	versitygw := rig.Command(rig.Tool(b, "versitygw"), "--port", address, "--keep-alive", "--quiet", "--cert", certs+"/tls.crt", "--key", certs+"/tls.key",
		"--access", key.AccessKeyID, "--secret", key.SecretAccessKey,
		"s3", "--endpoint", b.store.URL, "--use-path-style", "--access", b.store.Key.AccessKeyID, "--secret", b.store.Key.SecretAccessKey)
	rig.With(versitygw, "AWS_REQUEST_CHECKSUM_CALCULATION=when_required") // or it cannot upload to a store without TLS
	return append(all, b.newTarget(versityProxy, rig.Start(b, versitygw), address, key))
}
