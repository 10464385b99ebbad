// The thread of control-server.ts. It renews workers' leases, hangs up on a silent one, says who leads, and relays all else.
import { parentPort, workerData } from 'node:worker_threads'
import { toFailure } from '../../shared/base/errors.js'
import {
  type Command,
  type Link,
  type Report,
  WORKER_TIMEOUT_MS,
  type WorkerIdentity,
} from '../../shared/contract/protocol.js'
import { serveControl, type StandbyInquiry, type Standing } from '../../shared/rpc/control.js'
import type { RpcServer } from '../../shared/rpc/grpc.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { openStore } from '../../shared/store/open-store.js'
import { packToCopy, unpack } from '../../shared/values/pack.js'
import type { TermNote } from '../jobs/term.js'
import { Tenure } from '../leadership/tenure.js'
import type { ControlThreadData, FromControlThread, ToControlThread } from './thread-messages.js'

/** A leader that its standbys may have given up on takes no workers, so that they look for its successor. */
const LONGEST_UNSEEN_MS = WORKER_TIMEOUT_MS / 2

const post = (message: FromControlThread): void => parentPort!.postMessage(message)
const workers = new Map<number, { readonly address: string; readonly link: Link<Command, Report> }>()
let lastNumber = 0
/** The latest term that this process knows of, which may be its own. */
let leader: TermNote | undefined
let tenure: Tenure | undefined
let isAdmitting = false

function coordinators(): string[] {
  return [leader?.contact, ...(tenure?.standbys ?? [])].flatMap((contact) => contact?.rpc ?? [])
}

function admitsWorkers(): boolean {
  return isAdmitting && tenure !== undefined && tenure.unseenMs < LONGEST_UNSEEN_MS
}

function locate(standby?: StandbyInquiry): Standing {
  const cluster = leader?.cluster ?? ''
  const term = tenure?.note.number ?? 0
  if (standby?.cluster === cluster && standby.term === term) tenure?.hearFrom(standby)
  if (!standby && !tenure) post({ kind: 'sought' })
  return { cluster, term, admitsWorkers: admitsWorkers(), coordinators: coordinators() }
}

function join(identity: WorkerIdentity, link: Link<Command, Report>): void {
  if (!admitsWorkers()) return link.close()
  lastNumber++
  const number = lastNumber
  workers.set(number, { address: identity.address, link })
  post({ kind: 'joined', link: number, identity })
  const silence = setTimeout(() => link.close(), WORKER_TIMEOUT_MS)
  const onReport = (report: Report): void => {
    silence.refresh()
    if (report.kind === 'heartbeat' && tenure)
      link.send({ kind: 'heartbeat', sentAt: report.sentAt - tenure.unseenMs, coordinators: coordinators() })
    post({ kind: 'relayed', link: number, bytes: packToCopy(report) })
  }
  link.listen(onReport, () => {
    clearTimeout(silence)
    workers.delete(number)
    post({ kind: 'relayed', link: number })
  })
}

function lead(store: ObjectStore, term: TermNote): void {
  leader = term
  const begun: Tenure = new Tenure(store, term, {
    workers: () => [...workers.values()].map(({ address }) => address),
    standbysChanged() {
      post({ kind: 'standbys', standbys: begun.standbys })
      // It renews no lease. The workers only learn of a new standby before they may need it.
      for (const { link } of workers.values()) link.send({ kind: 'heartbeat', sentAt: 0, coordinators: coordinators() })
    },
    deposed: () => end(begun),
  })
  tenure = begun
}

function end(ended: Tenure): void {
  post({ kind: 'ended', term: ended.note.number })
  if (tenure !== ended) return
  tenure = undefined
  isAdmitting = false
  for (const { link } of workers.values()) link.close()
}

function obey(message: ToControlThread, store: ObjectStore, server: RpcServer): void {
  switch (message.kind) {
    case 'relayed': {
      const link = workers.get(message.link)?.link
      return message.bytes ? link?.send(unpack(message.bytes)) : link?.close()
    }
    case 'follow':
      leader = message.leader
      return
    case 'lead':
      return lead(store, message.term)
    case 'admit':
      isAdmitting = tenure !== undefined
      return
    case 'stalled':
      if (tenure) tenure.stalledMs = message.millis
      return
    case 'close':
      server.close()
      return parentPort!.close()
    case 'resign': {
      const resigning = tenure
      isAdmitting = false
      void resigning?.resign().then(() => end(resigning))
    }
  }
}

async function start({ endpoint, store: location }: ControlThreadData): Promise<void> {
  const store = await openStore(location)
  const server = await serveControl(endpoint, { join, locate })
  parentPort!.on('message', (message: ToControlThread) => obey(message, store, server))
  post({ kind: 'listening', port: server.port })
}

start(workerData as ControlThreadData).catch((error: unknown) => post({ kind: 'refused', failure: toFailure(error) }))
