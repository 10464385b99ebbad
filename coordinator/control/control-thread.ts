// The thread of control-server.ts. It renews workers' leases, hangs up on a silent one, and relays all else.
import { parentPort, workerData } from 'node:worker_threads'
import { toFailure } from '../../shared/base/errors.js'
import {
  type Command,
  type Link,
  type Report,
  WORKER_TIMEOUT_MS,
  type WorkerIdentity,
} from '../../shared/contract/protocol.js'
import { serveControl } from '../../shared/rpc/control.js'
import type { Endpoint } from '../../shared/security/credentials.js'
import { packToCopy, unpack } from '../../shared/values/pack.js'
import type { FromControlThread, Relayed } from './control-server.js'

const post = (message: FromControlThread): void => parentPort!.postMessage(message)
const links = new Map<number, Link<Command, Report>>()
let lastNumber = 0

function admit(identity: WorkerIdentity, link: Link<Command, Report>): void {
  lastNumber++
  const number = lastNumber
  links.set(number, link)
  post({ kind: 'joined', link: number, identity })
  const silence = setTimeout(() => link.close(), WORKER_TIMEOUT_MS)
  const onReport = (report: Report): void => {
    silence.refresh()
    if (report.kind === 'heartbeat') link.send({ kind: 'heartbeat', sentAt: report.sentAt })
    post({ kind: 'relayed', link: number, bytes: packToCopy(report) })
  }
  link.listen(onReport, () => {
    clearTimeout(silence)
    links.delete(number)
    post({ kind: 'relayed', link: number })
  })
}

parentPort!.on('message', ({ link, bytes }: Relayed) => {
  if (bytes) links.get(link)?.send(unpack(bytes))
  else links.get(link)?.close()
})

serveControl(workerData as Endpoint, admit).then(
  ({ port }) => post({ kind: 'listening', port }),
  (error: unknown) => post({ kind: 'refused', failure: toFailure(error) }),
)
