"""A web service that keeps no files: pip install "fastapi[standard]" && fastapi run service.py"""

import io
import time

from fastapi import FastAPI, HTTPException, Response, UploadFile

import snorehmm

MOST_SECONDS = 120
app = FastAPI()


def segmented(upload):
    deadline = time.monotonic() + MOST_SECONDS

    def check(done, total):
        if time.monotonic() > deadline:
            raise HTTPException(413, f"Gave up after {done:.0f} s of the recording.")

    try:
        return snorehmm.segment(upload.file, progress=check)
    except snorehmm.AudioError as error:
        raise HTTPException(422, str(error)) from error


# Not `async`: FastAPI runs these in a thread, so other requests go on meanwhile.
@app.post("/summary")
def summary(audio: UploadFile):
    return Response(segmented(audio).summary().to_json(), media_type="application/json")


@app.post("/report")
def report(audio: UploadFile):
    snorehmm.save_report(segmented(audio), page := io.StringIO())
    return Response(page.getvalue(), media_type="text/html")
