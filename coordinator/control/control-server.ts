// The port that workers call. It is served by a thread of its own, which also answers their heartbeats. So however long the
// coordinator takes to plan a statement, no worker loses its lease, and none is taken for lost.
import { Worker as Thread } from 'node:worker_threads'
import { type Failure, fromFailure } from '../../shared/base/errors.js'
import { packageFile } from '../../shared/base/package.js'
import type { Command, Link, Report, WorkerIdentity } from '../../shared/contract/protocol.js'
import type { Endpoint } from '../../shared/security/credentials.js'
import { packToCopy, unpack } from '../../shared/values/pack.js'

const ENTRY = packageFile('dist/coordinator/control/control-thread.js')

/** A message on the link with this number, as MessagePack. Without `bytes`, the link closes. */
export interface Relayed {
  readonly kind: 'relayed'
  readonly link: number
  readonly bytes?: Uint8Array
}

export type FromControlThread =
  | { readonly kind: 'listening'; readonly port: number }
  | { readonly kind: 'refused'; readonly failure: Failure }
  | { readonly kind: 'joined'; readonly link: number; readonly identity: WorkerIdentity }
  | Relayed

export interface ControlServer {
  readonly port: number
  close(): Promise<void>
}

/** `onJoin` must listen to its link at once. */
export function startControlServer(
  endpoint: Endpoint,
  onJoin: (identity: WorkerIdentity, link: Link<Command, Report>) => void,
): Promise<ControlServer> {
  const thread = new Thread(ENTRY, { workerData: endpoint })
  const listeners = new Map<number, { onReport: (report: Report) => void; onClose: () => void }>()
  const post = (message: Relayed): void => thread.postMessage(message)
  const linkOf = (link: number): Link<Command, Report> => ({
    send: (command) => post({ kind: 'relayed', link, bytes: packToCopy(command) }),
    listen(onReport, onClose) {
      listeners.set(link, { onReport, onClose })
    },
    close: () => post({ kind: 'relayed', link }),
  })
  const deliver = ({ link, bytes }: Relayed): void => {
    const listener = listeners.get(link)
    if (bytes) return listener?.onReport(unpack(bytes))
    listeners.delete(link)
    listener?.onClose()
  }
  const close = async (): Promise<void> => {
    await thread.terminate()
  }
  return new Promise((resolve, reject) => {
    thread.on('message', (message: FromControlThread) => {
      if (message.kind === 'relayed') deliver(message)
      else if (message.kind === 'joined') onJoin(message.identity, linkOf(message.link))
      else if (message.kind === 'listening') resolve({ port: message.port, close })
      else reject(fromFailure(message.failure))
    })
  })
}
