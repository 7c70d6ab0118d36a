import type { FastifyReply, FastifyRequest } from 'fastify'

/** A cookie of ours, whose value needs no decoding. */
export const cookieOf = (request: FastifyRequest, name: string): string | undefined =>
  new RegExp(`(?:^|;) *${name}=([^;]*)`).exec(request.headers.cookie ?? '')?.[1]

export function setCookie(reply: FastifyReply, cookie: string, days: number): void {
  const secure = reply.request.protocol === 'https' ? '; Secure' : ''
  reply.header('set-cookie', `${cookie}; Path=/; Max-Age=${days * 86_400}${secure}`)
}
