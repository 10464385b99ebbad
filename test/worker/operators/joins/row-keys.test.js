import t from 'tap'
import { INT, STRING } from '#dist/shared/types/sql-type.js'
import { compileHash, compileIdentity } from '#dist/worker/codegen/keys.js'
import { compileSortKeyOf } from '#dist/worker/operators/joins/row-keys.js'
import { keyOf, setting } from '../../state/setting.js'

const fields = [
  { name: 'k', type: INT },
  { name: 'word', type: STRING },
]
const key = keyOf(1)

async function joinSide(t) {
  const entries = (await setting(t, 1 << 20).open()).sorted('left')
  return { entries, sortKeyOf: compileSortKeyOf(fields, [0], entries, true) }
}

t.test('rows with one hash keep their own entries, whichever goes first', async (t) => {
  const { entries, sortKeyOf } = await joinSide(t)
  const [first, second] = ['costarring', 'liquid'].map((word) => [1, word])
  t.equal(compileHash(fields, [1])(first), compileHash(fields, [1])(second), 'these two words collide')
  for (const row of [first, second]) entries.set(key, sortKeyOf(key, row), [row])
  for (const row of [first, second]) t.same(entries.get(key, sortKeyOf(key, row)), [row])
  entries.delete(key, sortKeyOf(key, first))
  t.equal(entries.get(key, sortKeyOf(key, first)), undefined)
  t.same(entries.get(key, sortKeyOf(key, second)), [second])
})

t.test('the rows of an older checkpoint are found, also after others have joined them', async (t) => {
  const { entries, sortKeyOf } = await joinSide(t)
  const [old, added] = ['old', 'added'].map((word) => [1, word])
  entries.set(key, compileIdentity(fields)(old), [old])
  entries.set(key, sortKeyOf(key, added), [added])
  t.same(entries.get(key, sortKeyOf(key, old)), [old])
  entries.delete(key, sortKeyOf(key, old))
  t.same(entries.get(key, sortKeyOf(key, added)), [added])
})

t.test('a key deletion finds its row, though it has one cell more', async (t) => {
  const { entries, sortKeyOf } = await joinSide(t)
  const row = [1, 'word']
  entries.set(key, sortKeyOf(key, row), [row])
  t.same(entries.get(key, sortKeyOf(key, [...row, true])), [row])
})
