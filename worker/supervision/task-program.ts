// The thread in which a supervised worker runs its tasks and users' functions. supervisor.ts says why there is one.
import { parentPort, workerData } from 'node:worker_threads'
import type { Registry } from 'prom-client'
import { messageOf, toFailure } from '../../shared/base/errors.js'
import { mapStackTraces } from '../../shared/base/source-maps.js'
import type { Command, Link, Report, WorkerIdentity } from '../../shared/contract/protocol.js'
import { setPolicy } from '../../shared/security/policy.js'
import { packToCopy, unpack } from '../../shared/values/pack.js'
import type { GrpcNetwork } from '../exchange/grpc-network.js'
import { ownHeap } from '../heap.js'
import { type Owner, ownerOf, trackOwners } from '../stream/owner.js'
import { Worker } from '../worker.js'
import { watchHeap } from './heap-watch.js'
import { Lease } from './lease.js'
import type { FromThread, ThreadData, ToThread } from './thread-protocol.js'

const data = workerData as ThreadData
const post = (message: FromThread): void => parentPort!.postMessage(message)

async function openExchange(): Promise<{ network?: GrpcNetwork; port: number }> {
  if (!data.exchange) return { port: 0 }
  const { GrpcNetwork } = await import('../exchange/grpc-network.js')
  const network = new GrpcNetwork(data.exchange.caller)
  return { network, port: await network.listen(data.exchange.host, data.exchange.port) }
}

async function openMetrics(worker: Worker): Promise<Registry> {
  const { Registry } = await import('prom-client')
  const { processMetrics } = await import('../../shared/base/metrics.js')
  const { observeWorker } = await import('../metrics.js')
  const registry = data.hasProcessMetrics ? processMetrics() : new Registry()
  observeWorker(registry, worker)
  return registry
}

/** An error that nothing catches fails the statement whose code it came from. With no such statement, it ends the thread. */
function containStrayErrors(worker: Worker): void {
  const contain = (error: unknown, owner: Owner | undefined): void => {
    if (!owner) throw error
    if (!worker.failStray(owner, error))
      post({ kind: 'warning', message: `After its run had ended, ${owner.name} threw: ${messageOf(error)}` })
  }
  process.on('uncaughtException', (error) => contain(error, ownerOf()))
  process.on('unhandledRejection', (error, promise) => contain(error, ownerOf(promise)))
}

function obeySupervisor(worker: Worker): void {
  let listener: { onCommand: (command: Command) => void; onClose: () => void } | undefined
  let metrics: Promise<Registry> | undefined
  const serve = async (identity: WorkerIdentity, lease: Lease): Promise<void> => {
    const link: Link<Report, Command> = {
      send: (report) => post({ kind: 'report', bytes: packToCopy(report) }),
      listen(onCommand, onClose) {
        listener = { onCommand, onClose }
      },
      // Only the supervisor ends this link.
      close() {},
    }
    await worker.serve(link, identity, () => lease.isValid)
    post({ kind: 'closed' })
  }
  parentPort!.on('message', (message: ToThread) => {
    if (message.kind === 'open') void serve(message.identity, new Lease(message.lease))
    else if (message.kind === 'command') listener!.onCommand(unpack(message.bytes))
    else if (message.kind === 'close') listener!.onClose()
    else {
      metrics ??= openMetrics(worker)
      void metrics.then(async (registry) => post({ kind: 'metrics', text: await registry.metrics() }))
    }
  })
}

ownHeap()
mapStackTraces()
setPolicy(data.policy)
trackOwners(data.activity, (owner) => post({ kind: 'owner', owner }))
openExchange().then(
  ({ network, port }) => {
    const worker = new Worker({ directory: data.directory, cacheBytes: data.cacheBytes, network })
    containStrayErrors(worker)
    watchHeap(worker.modules)
    obeySupervisor(worker)
    post({ kind: 'started', port })
  },
  (error: unknown) => post({ kind: 'refused', failure: toFailure(error) }),
)
