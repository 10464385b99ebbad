import fc from 'fast-check'
import t from 'tap'
import { STRING } from '#dist/shared/types/sql-type.js'
import { keyEncoder } from '#dist/shared/values/key.js'
import { compileKeyGroup, compileStateKey } from '#dist/worker/codegen/keys.js'
import { keyHashAt, keyHashOf } from '#dist/worker/encoding/key-hash.js'

const fields = [{ name: 'id', type: STRING }]
const text = fc.oneof(
  fc.constantFrom(null, '', '\x00', '\x01', '\x02', '\x7f', '\x80'),
  fc.uuid(),
  fc.string({ minLength: 120, maxLength: 130 }),
  fc.string({ unit: 'binary', maxLength: 20 }),
)

t.test('the key of a text is its key group and its stored key, and has the hash of its bytes', async (t) => {
  const keyOf = compileStateKey(fields, [0])
  const groupOf = compileKeyGroup(fields, [0])
  const agrees = (value) => {
    const key = keyOf([value])
    const hash = keyHashOf(key)
    const expected = String.fromCharCode(groupOf([value])) + keyEncoder(STRING)(value)
    return key === expected && hash === keyHashAt(Buffer.from(expected, 'latin1'), 0, expected.length)
  }
  // Each comes twice, as in an update.
  const property = fc.property(text, (value) => agrees(value) && agrees(value))
  t.doesNotThrow(() => fc.assert(property, { numRuns: 5000 }))
})

t.test('the hash of a key is the one that segments are sorted by', async (t) => {
  // FNV-1a of "foobar", from the test vectors of its authors. The key group comes last.
  t.equal(keyHashOf('rfooba') >>> 0, 0xbf9cf968)
})
