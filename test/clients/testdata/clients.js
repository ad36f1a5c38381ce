// One step of a JavaScript client's test: clients.js CLIENT ENDPOINT STEP
const assert = require('assert');
const fs = require('fs');
const path = require('path');
const {buffer} = require('stream/consumers');

const [name, endpoint, step] = process.argv.slice(2);
const url = new URL(endpoint);
const Bucket = 'data';
// Given a host name, the AWS SDKs would put the bucket in front of it.
const pathStyle = url.hostname === 'localhost';
const stated = {ContentType: 'text/plain', CacheControl: 'no-cache'};

const clients = {
  sdk2() {
    const s3 = new (require('aws-sdk').S3)({endpoint, s3ForcePathStyle: true, signatureVersion: 'v4'});
    return {
      put: (Key, Body) => s3.upload({Bucket, Key, Body}).promise(),
      get: async Key => (await s3.getObject({Bucket, Key}).promise()).Body,
      list: async Prefix => (await s3.listObjectsV2({Bucket, Prefix}).promise()).Contents.map(item => item.Key),
      remove: keys => s3.deleteObjects({Bucket, Delete: {Objects: keys.map(Key => ({Key}))}}).promise(),
      presign: Key => s3.getSignedUrlPromise('putObject', {Bucket, Key, ...stated, ACL: 'private', Metadata: {note: 'kept'}}),
    };
  },
  sdk3() {
    const {S3, PutObjectCommand} = require('@aws-sdk/client-s3');
    const s3 = new S3({endpoint, forcePathStyle: pathStyle});
    return {
      put: (Key, Body) => new (require('@aws-sdk/lib-storage').Upload)({client: s3, params: {Bucket, Key, Body}}).done(),
      get: async Key => buffer((await s3.getObject({Bucket, Key})).Body),
      list: async Prefix => (await s3.listObjectsV2({Bucket, Prefix})).Contents.map(item => item.Key),
      remove: keys => s3.deleteObjects({Bucket, Delete: {Objects: keys.map(Key => ({Key}))}}),
      presign: Key => require('@aws-sdk/s3-request-presigner').getSignedUrl(s3, new PutObjectCommand({Bucket, Key, ...stated})),
    };
  },
  minio() {
    const client = new (require('minio').Client)({
      endPoint: url.hostname, port: Number(url.port), useSSL: url.protocol === 'https:',
      accessKey: process.env.AWS_ACCESS_KEY_ID, secretKey: process.env.AWS_SECRET_ACCESS_KEY, sessionToken: process.env.AWS_SESSION_TOKEN,
      partSize: 8 << 20, // by default only objects of 64 MiB go in parts
    });
    return {
      put: key => client.fPutObject(Bucket, key, path.join('up', key)),
      get: async key => buffer(await client.getObject(Bucket, key)),
      list: async Prefix => (await client.listObjectsV2(Bucket, Prefix, true).toArray()).map(item => item.name),
      remove: keys => client.removeObjects(Bucket, keys),
      presign: key => client.presignedPutObject(Bucket, key),
    };
  },
};

const keys = fs.readdirSync('up', {recursive: true}).filter(key => fs.statSync(path.join('up', key)).isFile());

const steps = {
  async upload(client) {
    for (const key of keys) {
      await client.put(key, fs.readFileSync(path.join('up', key)));
    }
  },
  async download(client) {
    // minio-js cannot list a key with % from versitygw, which ignores encoding-type.
    assert.deepEqual(await client.list('with space/'), ['with space/and  two.txt']);
    for (const key of keys) {
      fs.mkdirSync(path.dirname(path.join('down', key)), {recursive: true});
      fs.writeFileSync(path.join('down', key), await client.get(key));
    }
  },
  async more(client) {
    const response = await fetch(await client.presign('by URL'), {method: 'PUT', body: 'presigned', headers: {'Content-Type': stated.ContentType}});
    assert.equal(response.status, 200, await response.text());
    assert.equal(String(await client.get('by URL')), 'presigned');
    await client.remove([...keys, 'by URL']);
  },
};

steps[step](clients[name]());
