// Command demo does the main job on loopback, with a real S3 store and a real client.
package main

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func main() {
	stay := flag.Bool("stay", false, "leave the set-up running, and print commands to paste")
	flag.Parse()
	rig.Main(func(t rig.T) {
		site, server := setUp(t)
		if *stay {
			fmt.Printf(commands, filepath.Dir(rig.Binary(t, "certsts")), site.Dir, server.STS, server.S3)
			<-t.Context().Done()
			server.Kill()
			return
		}
		tour(t, site, server)
	})
}

func setUp(t rig.T) (*rig.Site, *rig.Server) {
	site := &rig.Site{Dir: t.TempDir()}
	rig.Run(t, rig.Command(rig.Binary(t, "certsts"), "init", site.Dir))
	store := rig.StartStore(t, "trial", "payroll")
	store.Put(t, "payroll", "salaries.csv", []byte("private"))
	roots, err := keypair.Pool(site.Path("ca.crt"))
	expect.NoError(t, err)
	server := rig.AwaitServer(t, rig.Start(t, site.Before(store.Upstream).Command(t)), roots)

	fmt.Printf("1. An S3 store (versitygw) runs at %s, with the buckets \"trial\" and \"payroll\".\n", store.URL)
	fmt.Println(`2. "certsts init" made a CA, a client certificate with the CN "trial", and a policy`)
	fmt.Println(`   of that name, which allows the bucket "trial" only.`)
	fmt.Printf("3. certsts runs at https://%s. It alone has the store's key.\n", server.STS)
	return site, server
}

func tour(t rig.T, site *rig.Site, server *rig.Server) {
	cert, err := keypair.Files{Cert: site.Path("client", "tls.crt"), Key: site.Path("client", "tls.key")}.Load()
	expect.NoError(t, err)
	client := server.Minio(t, cert)
	credentials, err := client.GetCreds()
	expect.NoError(t, err)
	fmt.Println("4. A client (minio-go) shows the certificate, and gets temporary credentials:")
	fmt.Printf("     access key %s, until %s\n", credentials.AccessKeyID, credentials.Expiration.Format(time.RFC3339))

	const greeting = "hello, S3"
	_, err = client.PutObject(t.Context(), "trial", "hello.txt", strings.NewReader(greeting), int64(len(greeting)), minio.PutObjectOptions{})
	expect.NoError(t, err)
	content, err := read(t, client, "trial", "hello.txt")
	if err != nil || !bytes.Equal(content, []byte(greeting)) {
		t.Fatalf("read back %q (%v), not %q", content, err, greeting)
	}
	fmt.Println("5. Within the policy, they work:")
	fmt.Printf("     PUT and GET trial/hello.txt  allowed: %q\n", content)

	_, err = read(t, client, "payroll", "salaries.csv")
	refusal := minio.ToErrorResponse(err)
	if refusal.Code != "AccessDenied" {
		t.Fatalf("reading payroll/salaries.csv gave %v, not AccessDenied", err)
	}
	fmt.Println("6. Beyond it, they do not:")
	fmt.Printf("     GET payroll/salaries.csv     denied: %d %s\n     %s\n", refusal.StatusCode, refusal.Code, refusal.Message)
	fmt.Println(`All is stopped and removed now. "make run" leaves it running.`)
}

func read(t rig.T, client *minio.Client, bucket, key string) ([]byte, error) {
	object, err := client.GetObject(t.Context(), bucket, key, minio.GetObjectOptions{})
	if err != nil {
		return nil, err
	}
	defer object.Close()
	return io.ReadAll(object)
}

const commands = `
Paste into another terminal:

  export PATH='%[1]s':"$PATH" && cd '%[2]s'
  export CERTSTS_ENDPOINT=https://%[3]s CERTSTS_CERT_DIR=client
  curl -X POST --cacert ca.crt --cert client/tls.crt --key client/tls.key \
    "$CERTSTS_ENDPOINT?Action=AssumeRoleWithCertificate&Version=2011-06-15&DurationSeconds=3600"

  eval "$(certsts login --format env)"
  export AWS_ENDPOINT_URL=https://%[4]s AWS_CA_BUNDLE=ca.crt AWS_DEFAULT_REGION=us-east-1
  aws s3 cp ca.crt s3://trial/ && aws s3 ls s3://trial
  certsts explain --manifests manifests --action s3:GetObject --resource payroll/salaries.csv

An edit to manifests/policy.yaml there acts at once. Ctrl-C stops it all, and removes the directory.
`
