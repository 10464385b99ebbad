import { unlessAborted } from '../../shared/base/abort.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'

interface Meeting {
  readonly members: unknown[]
  readonly reader: Promise<unknown>
  readonly allHaveJoined: () => void
}

/** Brings together the sources of a run that one reader feeds. Each is a task of its own, and all are on one worker. */
export class SharedReaders {
  readonly #plan: Plan
  readonly #signal: AbortSignal
  readonly #meetings = new Map<string | undefined, Meeting>()

  constructor(plan: Plan, signal: AbortSignal) {
    this.#plan = plan
    this.#signal = signal
  }

  /** `open` gets the members in the order of the plan. */
  join<Member, Reader>(
    source: PlanNode,
    member: Member,
    open: (members: readonly Member[]) => Promise<Reader>,
  ): Promise<Reader> {
    const name = readerOf(source)
    const sources = this.#plan.nodes.filter((node) => readerOf(node) === name)
    let meeting = this.#meetings.get(name)
    if (!meeting) {
      const members: (Member | undefined)[] = sources.map(() => undefined)
      let allHaveJoined = (): void => {}
      const joined = new Promise<void>((resolve) => {
        allHaveJoined = resolve
      })
      const reader = unlessAborted(joined, this.#signal).then(() => open(members as Member[]))
      meeting = { members, reader, allHaveJoined }
      this.#meetings.set(name, meeting)
    }
    meeting.members[sources.indexOf(source)] = member
    if (!meeting.members.includes(undefined)) meeting.allHaveJoined()
    return meeting.reader as Promise<Reader>
  }
}

function readerOf(node: PlanNode): string | undefined {
  return node.kind === 'source' ? node.read.sharedReader : undefined
}
