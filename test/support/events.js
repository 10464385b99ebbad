import { once } from 'node:events'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'

/** The server-sent events of one connection, each with its data parsed. */
export async function* serverSentEvents(t, url, headers = {}) {
  const request = get(url, { headers, agent: false })
  t.teardown(() => request.destroy())
  const [response] = await once(request, 'response')
  for (const each of [request, response]) each.on('error', () => {})
  if (response.statusCode !== 200) throw new Error(await text(response))
  try {
    let unfinished = ''
    for await (const chunk of response.setEncoding('utf8')) {
      const blocks = (unfinished + chunk).split('\n\n')
      unfinished = blocks.pop()
      for (const block of blocks) {
        const event = Object.fromEntries([...block.matchAll(/^(\w+): (.*)/gm)].map((match) => match.slice(1)))
        if (event.data) yield { ...event, data: JSON.parse(event.data) }
      }
    }
  } finally {
    request.destroy()
  }
}
