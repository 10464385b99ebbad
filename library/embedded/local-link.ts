import type { Link } from '../../shared/contract/protocol.js'

/** Two ends of a link within one process. Messages pass as they are, and never during the call that sends them. */
export function localLink<A, B>(): [Link<A, B>, Link<B, A>] {
  const listeners: { onMessage: (message: never) => void; onClose: () => void }[] = []
  let closed = false
  const end = <Out, In>(own: number): Link<Out, In> => ({
    send(message) {
      if (!closed) queueMicrotask(() => listeners[1 - own].onMessage(message as never))
    },
    listen(onMessage, onClose) {
      listeners[own] = { onMessage, onClose }
    },
    close() {
      if (!closed) queueMicrotask(() => listeners.forEach(({ onClose }) => onClose()))
      closed = true
    },
  })
  return [end(0), end(1)]
}
