/** Aborted by the first Ctrl-C or SIGTERM, so that the command can end in order. A second Ctrl-C ends it at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController()
  let firstAt = Infinity
  process.on('SIGTERM', () => controller.abort())
  process.on('SIGINT', () => {
    // npm passes on the Ctrl-C that the terminal has already sent to the whole process group.
    if (Date.now() - firstAt > 500) process.exit(130)
    firstAt = Math.min(firstAt, Date.now())
    controller.abort()
  })
  return controller.signal
}
