package gateway

func createUpload(a *authorized) error {
	r := a.upstream()
	if err := a.store.CheckUploadSettings(a.ctx, r); err != nil {
		return err
	}
	inherited := a.authz.inheritedKeys
	if inherited == nil && !a.precondition.IsSet() {
		return forward(a)
	}
	encodedKeys, err := encodeCreationKeys(inherited)
	if err != nil {
		return err
	}
	if a.precondition.IsSet() {
		// This only spares the client an upload in vain. The precondition counts at the completion.
		if err := a.store.CheckPrecondition(a.ctx, r, a.precondition); err != nil {
			return err
		}
		delete(r.Header, headerIfMatch)
		delete(r.Header, headerIfNoneMatch)
	}
	created, header, err := a.store.Fetch(a.ctx, r)
	if err != nil {
		return err
	}
	for id := range created.All("UploadId") {
		if a.precondition.IsSet() {
			id.Text = conditionalUploadID(a.precondition, id.Text)
		}
		if inherited != nil {
			id.Text = a.signedUploadID(encodedKeys, id.Text)
		}
	}
	a.response.copyHeaders(header)
	return a.response.send(created)
}

func uploadPart(a *authorized) error {
	r, err := a.upload()
	if err != nil {
		return err
	}
	return a.response.relay(a.store.Do(a.ctx, r))
}

func copyPart(a *authorized) error {
	return a.response.relay(a.store.CopyPart(a.ctx, a.upstream(), a.source.object()))
}

func completeUpload(a *authorized) error {
	return a.response.relay(a.store.CompleteUpload(a.ctx, a.upstream(), a.document, a.precondition))
}

func abortUpload(a *authorized) error {
	return a.response.relay(a.store.AbortUpload(a.ctx, a.upstream()))
}
