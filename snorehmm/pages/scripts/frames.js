// MP3 and raw AAC have no index, so a browser guesses where a moment lies, and can be many seconds
// out. Here their frames are counted, and the player is given the file from the right frame on.
const MP3_KILOBITS = [
  [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
  [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
];
const AAC_RATES = [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
const CHUNK = 1 << 22, LONGEST_FRAME = 8200, MP3_DELAY = 1105;

// The frame that begins at `at`, if one does.
function frameAt(bytes, at) {
  const second = bytes[at + 1], third = bytes[at + 2];
  if (bytes[at] !== 255 || second < 224) return undefined;
  if ((second & 0xf6) === 0xf0) {
    const size = ((bytes[at + 3] & 3) << 11) | (bytes[at + 4] << 3) | (bytes[at + 5] >> 5), rate = AAC_RATES[(third >> 2) & 15];
    return size > 7 && rate ? { size, rate, samples: 1024 * ((bytes[at + 6] & 3) + 1), type: "audio/aac" } : undefined;
  }
  const version = (second >> 3) & 3, samples = version === 3 ? 1152 : 576;
  const rate = [44100, 48000, 32000][(third >> 2) & 3] / [4, NaN, 2, 1][version];
  const size = Math.floor((125 * samples * MP3_KILOBITS[+(version === 3)][third >> 4]) / rate);
  return (second & 6) === 2 && size ? { size: size + ((third >> 1) & 1), rate, samples, type: "audio/mpeg" } : undefined;
}

const tagSize = (bytes, at) => (String.fromCharCode(...bytes.subarray(at, at + 3)) !== "ID3" ? 0 :
  10 + bytes.subarray(at + 6, at + 10).reduce((size, byte) => size * 128 + byte, 0));

// Gives { seconds, type, marks: [[time, byte]], skipped: bytes }, or nothing for any other kind of file.
async function indexOf(file) {
  const index = { seconds: 0, marks: [], skipped: 0 };
  for (let base = 0; base < file.size;) {
    const bytes = new Uint8Array(await file.slice(base, base + CHUNK + LONGEST_FRAME).arrayBuffer());
    let at = 0, isInStep = false;
    while (at < Math.min(CHUNK, bytes.length)) {
      const frame = frameAt(bytes, at);
      // After other bytes, a frame is believed only if another follows it.
      isInStep = frame && (isInStep || frameAt(bytes, at + frame.size));
      if (!isInStep) {
        const tag = tagSize(bytes, at);
        if (!tag && bytes[at] && !index.type) return undefined;
        index.skipped += !tag && bytes[at] > 0;
        at += tag || 1;
        continue;
      }
      // The first frame of an MP3 may hold no sound, and say that the encoder's delay is to be dropped.
      const isHeader = !index.type && /Xing|Info|VBRI/.test(String.fromCharCode(...bytes.subarray(at, at + 48)));
      if (!isHeader && !(index.seconds < index.marks.at(-1)?.[0] + 0.5)) index.marks.push([index.seconds, base + at]);
      index.seconds += (isHeader ? -MP3_DELAY : frame.samples) / frame.rate;
      index.type = frame.type;
      at += frame.size;
    }
    base += at;
  }
  return index.marks.length ? index : undefined;
}
