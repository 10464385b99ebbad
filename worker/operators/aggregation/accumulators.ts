import type { Accumulator, AggregateEnvironment } from '../../../shared/functions/aggregate-definition.js'
import { aggregateFunction, ignoresOrder } from '../../../shared/functions/registry.js'
import { type Expression, fingerprint } from '../../../shared/plan/expression.js'
import type { AggregateCall } from '../../../shared/plan/operations.js'
import { exactKey, keyEncoder } from '../../../shared/values/key.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { ExpressionWriter } from '../../codegen/expression.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { Prefetcher } from '../../state/lookahead.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { OperatorContext } from '../operator.js'
import { countedSets, type DistinctSets, insertOnlySets, MAX_CALLS_PER_SET } from './distinct.js'
import { mergedInArrivalOrder } from './distinct-order.js'

/** One group's number of rows, and then the state of each call. It is changed in place, and stored as it is. */
export type Group = [rows: number, ...states: Value[]]
export const ROW_COUNT = 0

/** All of a node's aggregate calls at once. Some calls keep sorted maps beside the group, under the group's namespace. */
export interface Accumulators {
  initial(): Group
  add(group: Group, namespace: string, row: Row): void
  retract(group: Group, namespace: string, row: Row): void
  merge(group: Group, namespace: string, other: Group, otherNamespace: string): void
  /** The first cells of `before`, the results, and then the other arguments. */
  results(group: Group, namespace: string, before: Row, ...after: Value[]): Row
  clear(namespace: string): void
  /** The namespace of one of a key's several groups. */
  namespace(key: string, id: number): string
  /** The sorted maps that the calls keep beside a group. */
  readonly maps: readonly Prefetcher[]
}

export interface AccumulatorLayout {
  readonly retracts: boolean
  readonly merges?: boolean
  /** Its groups end with their windows. */
  readonly isShortLived?: boolean
  /** How many cells a row of results has before and after those of the calls. */
  readonly before: number
  readonly after?: number
  /** Keeps apart the maps of several sets of calls in one node. */
  readonly prefix?: string
}

/** A call, and the slot of its state in a group. */
interface BoundCall {
  readonly call: AggregateCall
  readonly accumulator: Accumulator
  readonly slot: number
}

/** DISTINCT calls over the same arguments. */
interface DistinctCalls {
  readonly members: readonly BoundCall[]
  readonly sets: DistinctSets
}

export function compileAccumulators(
  calls: readonly AggregateCall[],
  context: OperatorContext,
  layout: AccumulatorLayout,
): Accumulators {
  const { retracts, merges = false, isShortLived, before, after = 0, prefix = '' } = layout
  const allMaps: Prefetcher[] = []
  const sorted = <V>(name: string): SortedState<V> => {
    const map = context.state.sorted<V>(prefix + name)
    allMaps.push(map)
    return map
  }
  const members = calls.map((call, i): BoundCall => {
    const maps: AggregateEnvironment['maps'] = (name) => sorted(`call-${i}-${name}`)
    const accumulator = call.user
      ? context.userFunctions.accumulator(call.name, { retract: retracts, merge: merges && !call.distinct })
      : aggregateFunction(call.name).accumulator(call, { timeZone: context.timeZone, retracts, maps })
    return { call, accumulator, slot: i + 1 }
  })
  const plain = members.filter(({ call }) => !call.distinct)
  const setsOf = (same: readonly BoundCall[]): DistinctSets => {
    const name = `distinct-${same[0].slot}`
    const sets = retracts
      ? countedSets(sorted(name), same.length)
      : insertOnlySets(isShortLived ? context.state.shortLived(prefix + name) : sorted(name))
    if (!merges || same.every(({ call }) => ignoresOrder(call))) return sets
    return mergedInArrivalOrder(sets, same.length, sorted(`${name}-arrivals`), arrivalOrder(context.state))
  }
  const distinctCalls = byArguments(members.filter(({ call }) => call.distinct)).map((same): DistinctCalls => ({
    members: same,
    sets: setsOf(same),
  }))
  const compile = <F>(parameters: string, write: (code: Code) => void): F => {
    const code = new Code()
    write(code)
    return code.compile<F>(parameters)
  }
  const update = (method: 'add' | 'retract'): Accumulators['add'] =>
    compile('group, namespace, row', (code) =>
      writeUpdate(code, new ExpressionWriter(code, context), method, plain, distinctCalls, merges),
    )
  const extras = Array.from({ length: after }, (_, i) => `after${i}`)
  return {
    initial: compile('', (code) =>
      code.add(`return [${['0', ...members.map((each) => `${bound(code, each, 'initial')}()`)].join(', ')}];`),
    ),
    add: update('add'),
    retract: update('retract'),
    merge: compile('group, namespace, other, otherNamespace', (code) => {
      code.add(
        'group[0] += other[0];',
        ...plain.map((each) => step(code, each, 'merge', [`other[${each.slot}]`, 'otherNamespace'])),
      )
      for (const { members: same, sets } of distinctCalls) {
        const adds = same.map((each, bit) => `if (calls & ${1 << bit}) ${step(code, each, 'add', ['...args'])}`)
        code.add(`${code.bind(sets.merge)}(namespace, otherNamespace, (calls, args) => {`, ...adds, '});')
      }
    }),
    results: compile(['group', 'namespace', 'before', ...extras].join(', '), (code) => {
      const cells = Array.from({ length: before }, (_, i) => `before[${i}]`)
      const results = members.map((each) => `${bound(code, each, 'result')}(group[${each.slot}], namespace)`)
      code.add(`return ${code.row([...cells, ...results, ...extras])};`)
    }),
    clear: compile('namespace', (code) => {
      for (const each of members) if (each.accumulator.clear) code.add(`${bound(code, each, 'clear')}(namespace);`)
      for (const { sets } of distinctCalls) code.add(`${code.bind(sets.clear)}(namespace);`)
    }),
    // Without maps nothing reads the namespace, so no string is built for each row.
    namespace: allMaps.length + distinctCalls.length > 0 ? (key, id) => key + exactKey(id) : (key) => key,
    maps: allMaps,
  }
}

/** All that a call reads of a row. */
export function expressionsOfCall({ args, filter }: AggregateCall): readonly Expression[] {
  return filter ? [...args, filter] : args
}

function writeUpdate(
  code: Code,
  writer: ExpressionWriter,
  method: 'add' | 'retract',
  plain: readonly BoundCall[],
  distinctCalls: readonly DistinctCalls[],
  keepsArguments: boolean,
): void {
  const argumentsOf = ({ call }: BoundCall): string[] => call.args.map((arg) => writer.write(arg))
  const takesRow = (member: BoundCall): string => {
    const { name, args, filter, user } = member.call
    const skipsNull = args.length > 0 && !user && !aggregateFunction(name).takesNulls
    const tests = [filter && `${writer.write(filter)} === true`, skipsNull && `${argumentsOf(member)[0]} !== null`]
    return tests.filter(Boolean).join(' && ') || 'true'
  }
  code.add(method === 'add' ? 'group[0]++;' : 'group[0]--;')
  for (const each of plain) code.add(`if (${takesRow(each)}) ${step(code, each, method, argumentsOf(each))}`)
  for (const { members, sets } of distinctCalls) {
    const calls = code.variable()
    const args = argumentsOf(members[0])
    const key =
      members[0].call.args.map(({ type }, i) => `${code.bind(keyEncoder(type))}(${args[i]})`).join(' + ') || "''"
    const operands = ['namespace', key, calls, keepsArguments ? `[${args.join(', ')}]` : 'null']
    code.add(`let ${calls} = ${members.map((each, bit) => `(${takesRow(each)} ? ${1 << bit} : 0)`).join(' | ')};`)
    code.add(
      `if (${calls} !== 0) ${calls} = ${code.bind(method === 'add' ? sets.add : sets.remove)}(${operands.join(', ')});`,
    )
    members.forEach((each, bit) => code.add(`if (${calls} & ${1 << bit}) ${step(code, each, method, args)}`))
  }
}

/** Each method is a constant of its own, which lets V8 inline it. */
function bound(code: Code, { accumulator }: BoundCall, method: keyof Accumulator): string {
  return code.bind(accumulator[method]?.bind(accumulator))
}

function step(code: Code, member: BoundCall, method: keyof Accumulator, args: readonly string[]): string {
  const state = `group[${member.slot}]`
  return `${state} = ${bound(code, member, method)}(${[state, 'namespace', ...args].join(', ')});`
}

function byArguments(members: readonly BoundCall[]): BoundCall[][] {
  const distinctCalls: BoundCall[][] = []
  for (const member of members) {
    const fits = (same: BoundCall[]): boolean =>
      same.length < MAX_CALLS_PER_SET && fingerprint(same[0].call.args) === fingerprint(member.call.args)
    const same = distinctCalls.find(fits)
    if (same) same.push(member)
    else distinctCalls.push([member])
  }
  return distinctCalls
}
