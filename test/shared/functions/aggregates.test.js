import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { textLiteral } from '#dist/shared/functions/literals.js'
import { aggregateFunction } from '#dist/shared/functions/registry.js'
import { resolveAggregate } from '#dist/coordinator/planner/resolve.js'
import { column, literal } from '#dist/shared/plan/expression.js'
import { DOUBLE, INT, STRING } from '#dist/shared/types/sql-type.js'
import { pack, unpack } from '#dist/shared/values/pack.js'
import { compileProjection } from '#dist/worker/codegen/rows.js'
import { SortedState } from '#dist/worker/state/sorted-state.js'

const number = column(0, INT)
const text = column(1, STRING)
const sum = (values) => values.reduce((a, b) => a + b, 0)
const sorted = (values) => values.toSorted((a, b) => a - b)
const unlessEmpty = (compute) => (values) => (values.length === 0 ? null : compute(values))
const middle = (values) => (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2

/** Each with the plain calculation over the values that remain, in the order of their arrival. */
const CASES = [
  ['COUNT', [number], (values) => values.length],
  ['SUM', [number], unlessEmpty(sum)],
  ['AVG', [number], unlessEmpty((values) => Math.trunc(sum(values) / values.length) + 0)],
  ['MIN', [number], unlessEmpty((values) => Math.min(...values))],
  ['MAX', [number], unlessEmpty((values) => Math.max(...values))],
  ['FIRST_VALUE', [number], unlessEmpty((values) => values[0])],
  ['LAST_VALUE', [number], unlessEmpty((values) => values.at(-1))],
  ['ARRAY_AGG', [number], unlessEmpty((values) => values)],
  ['LISTAGG', [text, textLiteral('/')], unlessEmpty((values) => values.join('/'))],
  ['JSON_ARRAYAGG', [number, textLiteral('ABSENT')], JSON.stringify],
  ['APPROX_COUNT_DISTINCT', [number], (values) => new Set(values).size],
  ['COLLECT', [number], (values) => sorted([...new Set(values)]).map((v) => [v, values.filter((w) => w === v).length])],
  ['PERCENTILE', [number, literal(0.5, DOUBLE)], unlessEmpty((values) => middle(sorted(values)))],
  [
    'VAR_POP',
    [number],
    unlessEmpty((values) =>
      Math.trunc((sum(values.map((v) => v * v)) - Math.trunc(sum(values) ** 2 / values.length)) / values.length),
    ),
  ],
]

/** Adding, retracting or merging, each after the state went through its stored form. */
function check(name, given, expected, retracts, steps) {
  const call = resolveAggregate(name, given)
  const stores = []
  const maps = () => new SortedState(stores[stores.push(new Map()) - 1])
  const accumulator = aggregateFunction(name).accumulator(call, { timeZone: 'UTC', retracts, maps })
  const project = compileProjection(call.args, { timeZone: 'UTC' })
  const argsOf = (value) => project([value, String(value)])
  let state = accumulator.initial()
  const values = []
  for (const step of steps) {
    state = unpack(pack(state))
    if (Array.isArray(step)) {
      const other = step.reduce((each, value) => accumulator.add(each, 'b', ...argsOf(value)), accumulator.initial())
      state = accumulator.merge(state, 'a', other, 'b')
      assert.deepEqual(accumulator.result(other, 'b'), expected(step))
      accumulator.clear?.('b')
      values.push(...step)
    } else if (retracts && step.retract && values.includes(step.value)) {
      state = accumulator.retract(state, 'a', ...argsOf(step.value))
      values.splice(values.indexOf(step.value), 1)
    } else {
      state = accumulator.add(state, 'a', ...argsOf(step.value))
      values.push(step.value)
    }
    assert.deepEqual(accumulator.result(state, 'a'), expected(values))
  }
  accumulator.clear?.('a')
  assert.equal(sum(stores.map((store) => store.size)), 0)
}

const value = fc.integer({ min: -4, max: 4 })
const step = fc.oneof(
  { arbitrary: fc.record({ value, retract: fc.boolean() }), weight: 8 },
  fc.array(value, { maxLength: 4 }),
)

for (const [name, args, expected] of CASES) {
  t.test(`${name} equals a plain calculation after any adds, retractions and merges`, async (t) => {
    const property = fc.property(fc.boolean(), fc.array(step, { size: 'medium' }), (retracts, steps) =>
      check(name, args, expected, retracts, steps),
    )
    t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 100 }))
  })
}

t.test('SINGLE_VALUE fails only while there are two rows', async (t) => {
  const environment = { timeZone: 'UTC', retracts: true, maps: () => new SortedState(new Map()) }
  const single = aggregateFunction('SINGLE_VALUE').accumulator(resolveAggregate('SINGLE_VALUE', [number]), environment)
  const two = single.add(single.add(single.initial(), 'a', 7), 'a', 7)
  t.throws(() => single.result(two, 'a'), { code: 'bad-value', message: /more than one row/ })
  t.equal(single.result(single.retract(two, 'a', 7), 'a'), 7)
})
