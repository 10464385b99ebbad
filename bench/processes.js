// Runs an engine, and measures all of its processes. Memory is read from /proc, so it needs Linux.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

export const MILLRACE = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url))
export const FLINK = fileURLToPath(new URL('../test/lab/flink/run', import.meta.url))

function fromProc(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch {
    return ''
  }
}

function descendants(pid) {
  const children = fromProc(pid, `task/${pid}/children`).split(' ').filter(Boolean)
  return children.flatMap((child) => [child, ...descendants(child)])
}

export const peakResidentBytes = (pid) => 1024 * Number(/VmHWM:\s*(\d+)/.exec(fromProc(pid, 'status'))?.[1] ?? 0)

/** The user and system time of all of a process's threads. Linux counts it in hundredths of a second. */
export function cpuSeconds(pid) {
  const fields = fromProc(pid, 'stat').split(') ')[1].split(' ')
  return (Number(fields[11]) + Number(fields[12])) / 100
}

/** Runs a command to its end. `cpu` is that of all its processes, and `peakBytes` that of the largest. */
export async function measure(command, args, options = {}) {
  const began = performance.now()
  const shell = spawn('bash', ['-c', '"$@"; status=$?; times >&3; exit $status', 'bash', command, ...args], {
    ...options,
    stdio: ['ignore', 'pipe', 'inherit', 'pipe'],
  })
  const text = { 1: '', 3: '' }
  for (const fd of [1, 3]) shell.stdio[fd].on('data', (data) => (text[fd] += data))
  let peakBytes = 0
  const timer = setInterval(
    () => (peakBytes = Math.max(peakBytes, ...descendants(shell.pid).map(peakResidentBytes))),
    100,
  )
  const [status] = await once(shell, 'close')
  clearInterval(timer)
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} ended with status ${status}`)
  const times = [...text[3].split('\n')[1].matchAll(/(\d+)m([\d.]+)s/g)]
  const cpu = times.reduce((sum, [, minutes, seconds]) => sum + 60 * minutes + Number(seconds), 0)
  return { cpu, wall: (performance.now() - began) / 1000, peakBytes, output: text[1] }
}

/** One JVM that runs scripts as it is given them. `run` gives the CPU seconds of each. */
export function startFlink(scope) {
  const env = { ...process.env, FLINK_JAVA_OPTS: '-Xmx12g -XX:+UseParallelGC' }
  const jvm = spawn(FLINK, ['Measure'], { env, stdio: ['pipe', 'pipe', 'inherit'] })
  const lines = createInterface(jvm.stdout)[Symbol.asyncIterator]()
  scope.teardown(() => jvm.kill('SIGKILL'))
  return {
    async run(path) {
      jvm.stdin.write(`${path}\n`)
      const { value } = await lines.next()
      if (value === undefined) throw new Error(`Flink ended in ${path}`)
      const [, cpu, wall] = value.split('\t').map(Number)
      return { cpu, wall }
    },
  }
}
