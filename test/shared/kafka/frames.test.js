import t from 'tap'
import { readFrames, recycleFrame } from '#dist/shared/kafka/frames.js'

/** What comes of reading the bytes at most `step` at a time, as a socket would. */
function read(bytes, step) {
  const seen = []
  const reader = readFrames(
    (frame) => seen.push([...frame]),
    (error) => seen.push(error.message),
  )
  for (let at = 0, reading = true; reading && at < bytes.length;) {
    const count = Buffer.from(bytes).copy(reader.buffer(), 0, at, Math.min(at + step, bytes.length))
    at += count
    reading = reader.callback(count)
  }
  return seen
}

t.test('answers come whole, however they are cut', async (t) => {
  const frames = [
    [0, 0, 0, 4, 1, 2, 3, 4],
    [0, 0, 0, 5, 5, 6, 7, 8, 9],
  ]
  for (const step of [1, 3, 100]) t.strictSame(read(frames.flat(), step), frames)
})

t.test('a length that no answer can have is an error', async (t) => {
  for (const bytes of [[0, 0, 0, 2, 1, 2], Buffer.from('HTTP/1.1 400')])
    t.strictSame(read(bytes, 100), ["its answer is not in Kafka's protocol"])
})

t.test('a large answer lands in the memory of one that was given back, and in no other', async (t) => {
  const frames = []
  const reader = readFrames((frame) => frames.push(frame), t.error)
  const receive = (size, byte) => {
    reader.callback(reader.buffer().writeUInt32BE(size))
    reader.callback(reader.buffer().fill(byte).length)
    return frames.at(-1)
  }
  const [kept, done] = [receive(500_000, 1), receive(500_000, 2)]
  recycleFrame(done.buffer)
  const next = receive(400_000, 3)
  t.ok(next.buffer === done.buffer && next.length === 400_004)
  t.ok(receive(400_000, 4).buffer !== done.buffer)
  t.ok(kept.subarray(4).every((byte) => byte === 1) && next.subarray(4).every((byte) => byte === 3))
})
