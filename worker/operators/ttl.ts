// How an operator frees the keys that have not been written for its state's time to live.
import type { PlanNode } from '../../shared/plan/plan.js'
import { Expiry } from '../state/expiry.js'
import type { Operator, OperatorContext } from './operator.js'

export interface Expiring {
  /** Call on each write. Does nothing without a TTL. */
  touch(key: string): void
  readonly tick?: (now: number) => Promise<void>
}

/** Applies a node's TTL. `free` must drop all that the key holds. As in Flink, nothing is retracted for it. */
export function expiring(node: PlanNode, { state, out }: OperatorContext, free: (key: string) => void): Expiring {
  const ttl = node.state?.ttl[0]
  if (!ttl) return { touch() {} }
  const expiry = new Expiry(state, ttl)
  return {
    touch: (key) => expiry.touch(key, Date.now()),
    async tick(now) {
      while (expiry.expireNext(now, free)) if (out.full) await out.flush()
    },
  }
}

/** For an operator that has both timers and a TTL. */
export function withExpiry(timing: Omit<Operator, 'process'>, { tick }: Expiring): Omit<Operator, 'process'> {
  if (!tick) return timing
  return {
    ...timing,
    async tick(now) {
      await timing.tick?.(now)
      await tick(now)
    },
  }
}
