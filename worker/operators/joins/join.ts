// The regular join. Each side keeps all of its rows by key, and every change probes the other side. A row that can be
// in the result alone also counts its matches, so that it comes and goes when that count leaves or reaches zero.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, INSERT, isRetraction, kindAt, type RowKind } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity } from '../../codegen/keys.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Operator, OperatorContext } from '../operator.js'
import { Backlog } from './backlog.js'
import { sidesOf } from './sides.js'

/** A row, how often it is there, how many rows of the other side it matches, and with a TTL when it was written. */
type Entry = [row: Row, copies: number, matches: number, writtenAt: number]

/** The time of a row that was written without a TTL. If one is set later, it counts from the key's next sweep. */
const NEVER = 0

function isSwept(rows: SortedState<Entry>, key: string): boolean {
  const first = rows.ascending(key)
  return first.next() && first.value[3] !== NEVER
}

export function join(node: NodeOf<'join'>, context: OperatorContext): Operator {
  const { out, state } = context
  const sides = sidesOf(node, context).map((side, input) => {
    const { columns, changelog } = context.inputs[input]
    const name = input === 0 ? 'left' : 'right'
    const ttl = node.state!.ttl[input]
    // Rows that may be retracted are found again by their values. Others need only a place in line.
    const identityOf = changelog === 'append' ? undefined : compileIdentity(columns)
    return {
      ...side,
      identityOf,
      ttl,
      rows: state.sorted<Entry>(name),
      backlog: new Backlog<Entry>(state, name),
      sweeps: ttl > 0 ? state.timers(`${name}-expiry`) : undefined,
    }
  })
  const emit = (row: Row, kind: RowKind, times: number): void => {
    for (let i = 0; i < times; i++) out.add(row, kind)
  }

  type JoinSide = (typeof sides)[number]

  const fileBacklog = async ({ backlog, rows, keyOf }: JoinSide, key: string): Promise<void> => {
    for (const page of backlog.drain(key)) {
      for (const entry of page) rows.append(keyOf(entry[0]), entry)
      if (out.full) await out.flush()
    }
  }

  const sweep = async ({ rows, sweeps, ttl }: JoinSide, now: number): Promise<void> => {
    for (let timer; (timer = sweeps?.takeDue(now));) {
      let oldest = Infinity
      for (const entry = rows.ascending(timer.key); entry.next();) {
        if (entry.value[3] === NEVER) rows.set(timer.key, entry.key, ((entry.value[3] = now), entry.value))
        if (entry.value[3] + ttl <= now) rows.delete(timer.key, entry.key)
        else oldest = Math.min(oldest, entry.value[3])
        if (out.full) await out.flush()
      }
      // A probe skips what has expired, so a busy key can wait a while for its next sweep.
      if (oldest < Infinity) sweeps!.set(timer.key, Math.max(oldest + ttl, now + Math.ceil(ttl / 4)))
    }
  }

  return {
    tick: sides.some(({ sweeps }) => sweeps)
      ? (now) => sweep(sides[0], now).then(() => sweep(sides[1], now))
      : undefined,
    async process(batch, input) {
      const own = sides[input]
      const other = sides[1 - input]
      const now = Date.now()
      const expired = other.ttl > 0 ? now - other.ttl : -Infinity
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const kind = kindAt(batch, i)
        const step = isRetraction(kind) ? -1 : 1
        const plainKind = step < 0 ? DELETE : INSERT
        if (!own.canMatch(row)) {
          if (own.aloneWhen === 'unmatched') out.add(own.alone(row), kind)
          continue
        }
        const key = own.keyOf(row)
        const place = own.identityOf?.(row)
        const stored = place === undefined ? undefined : own.rows.get(key, place)
        if (step < 0 && stored === undefined) continue

        if (other.backlog.ask(key)) await fileBacklog(other, key)
        // Rows from before a TTL was set are filed, so that sweeps find them.
        if (own.sweeps && own.backlog.ask(key)) await fileBacklog(own, key)
        let matches = 0
        for (const entry = other.rows.ascending(key); entry.next();) {
          if (out.full) await out.flush()
          const found = entry.value
          if ((found[3] <= expired && found[3] !== NEVER) || !own.matches(row, found[0])) continue
          matches += found[1]
          const turns = other.aloneWhen !== undefined && found[2] === (step < 0 ? 1 : 0)
          const appears = step > 0 === (other.aloneWhen === 'matched')
          if (turns && !appears) emit(other.alone(found[0]), DELETE, found[1])
          if (own.pair) emit(own.pair(row, found[0]), node.type === 'inner' ? kind : plainKind, found[1])
          if (turns && appears) emit(other.alone(found[0]), INSERT, found[1])
          if (other.aloneWhen === undefined) continue
          found[2] = Math.max(0, found[2] + step)
          other.rows.set(key, entry.key, found)
        }
        // What is taken back must be what was emitted, though the other side may have expired since.
        const matched = (step < 0 ? stored![2] : matches) > 0
        if (own.aloneWhen === (matched ? 'matched' : 'unmatched')) out.add(own.alone(row), own.pair ? plainKind : kind)

        const copies = (stored?.[1] ?? 0) + step
        const entry: Entry = [stored?.[0] ?? own.keep(row), copies, matches, own.ttl > 0 ? now : NEVER]
        if (own.sweeps && !isSwept(own.rows, key)) own.sweeps.set(key, now + own.ttl)
        if (place === undefined) {
          if (!own.backlog.take(key, entry)) own.rows.append(key, entry)
        } else if (copies === 0) own.rows.delete(key, place)
        else own.rows.set(key, place, entry)
      }
    },
  }
}
