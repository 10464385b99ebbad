import t from 'tap'
import { assignKeyGroups } from '#dist/coordinator/jobs/key-groups.js'
import { dice } from '../../worker/operators/plain.js'

const ownersOf = (slots) => new Map(slots.flatMap(({ address, groups }) => groups.map((group) => [group, address])))
const moved = (before, after) => [...ownersOf(after)].filter(([group, owner]) => ownersOf(before).get(group) !== owner)
const sizeOf = (slots, address) => slots.find((slot) => slot.address === address).groups.length

t.test('a worker that joins or leaves moves only its share, and the shares stay even', async (t) => {
  const roll = dice(5)
  let slots = assignKeyGroups(['w'], [])
  for (let step = 0; step < 200; step++) {
    const addresses = slots.map(({ address }) => address)
    const joins = addresses.length === 1 || (addresses.length < 20 && roll(5) < 3)
    const changed = joins ? `w${step}` : addresses[roll(addresses.length)]
    const after = assignKeyGroups(joins ? [changed, ...addresses] : addresses.filter((each) => each !== changed), slots)
    const sizes = after.map(({ groups }) => groups.length)
    t.same(
      [ownersOf(after).size, sizes.reduce((a, b) => a + b), Math.max(...sizes) - Math.min(...sizes) <= 1],
      [128, 128, true],
    )
    t.equal(moved(slots, after).length, sizeOf(joins ? after : slots, changed))
    slots = after
  }
})

t.test('a rolling restart that swaps one worker at a time moves each key group once', async (t) => {
  let slots = assignKeyGroups(['a', 'b', 'c', 'd', 'e'], [])
  const moves = []
  for (let task = 0; task < 5; task++) {
    const after = assignKeyGroups(slots.map(({ address }) => address).with(task, `new${task}`), slots)
    moves.push(...moved(slots, after).map(([group]) => group))
    slots = after
  }
  t.same([moves.length, new Set(moves).size], [128, 128])
})

t.test('the groups of a worker that was away for a moment go to its replacement', async (t) => {
  const before = assignKeyGroups(['a', 'b', 'c', 'd'], [])
  const after = assignKeyGroups(['a', 'b', 'd', 'new'], assignKeyGroups(['a', 'b', 'd'], before))
  t.same(after[3].groups, before[2].groups)
})

t.test('several tasks on one worker each keep their groups', async (t) => {
  const before = assignKeyGroups(['a', 'b', 'a', 'b'], [])
  t.same(assignKeyGroups(['a', 'b', 'a', 'b'], before), before)
})
