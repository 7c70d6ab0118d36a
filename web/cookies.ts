import type { FastifyReply, FastifyRequest } from 'fastify'

/** Reads one of millrace's own cookies, whose values need no decoding. */
export const readCookie = (request: FastifyRequest, name: string): string | undefined =>
  new RegExp(`(?:^|;) *${name}=([^;]*)`).exec(request.headers.cookie ?? '')?.[1]

export function setCookie(reply: FastifyReply, cookie: string, days: number): void {
  const secure = reply.request.protocol === 'https' ? '; Secure' : ''
  reply.header('set-cookie', `${cookie}; Path=/; Max-Age=${days * 86_400}${secure}`)
}
