import fc from 'fast-check'
import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { decodeValue, encodeValue, ValueWriter } from '#dist/worker/encoding/value-codec.js'

const text = fc.oneof(
  fc.string({ maxLength: 20 }),
  fc.string({ unit: 'binary', maxLength: 20 }),
  fc.string({ unit: fc.constantFrom('\x00', 'é', '\xff'), minLength: 250, maxLength: 260 }),
)
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(
      null,
      true,
      false,
      -0,
      NaN,
      127,
      128,
      32767,
      32768,
      -32768,
      -32769,
      2 ** 31,
      2n ** 63n,
      -(10n ** 37n),
    ),
    fc.integer(),
    fc.double(),
    text,
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    fc.array(tie('value')),
    fc.array(fc.nat(), { minLength: 62, maxLength: 66 }),
  ),
}))

t.test('every value comes back, also after others in one writer', async (t) => {
  const comesBack = (values) => {
    const writer = new ValueWriter()
    return isDeepStrictEqual(values.map((each) => writer.write(each)).map(decodeValue), values)
  }
  t.equal(fc.check(fc.property(fc.array(value), comesBack), { seed: 1, numRuns: 1500 }).counterexample, null)
})

t.test('half of a surrogate pair stays as it is, so its key keeps its group', async (t) => {
  for (const texts of [['a\ud83d', '\ude00 then'], ['cut short after \ud83d'], ['\ude00', 'plain and long enough']])
    t.strictSame(decodeValue(encodeValue(texts)), texts)
})

t.test('the bytes are those that the format states', async (t) => {
  const bytes = [0x85, 7, 0xe0, 0xc2, 0x61, 0xe9, 0xe3, 0xff, 0xff, 0xe9, 16, 0, 0, 0, 0xe7, 13]
  t.same(encodeValue([7, null, 'aé', -1, 'thirteen long']), Buffer.from([...bytes, ...Buffer.from('thirteen long')]))
})
