;; The hash of a line, in 64-bit words, which JavaScript lacks.
;; The memory must have 16 bytes to spare after `end`.
(module
  (memory (export "memory") 1)
  (global $PRIME_1 i64 (i64.const 0x9e3779b185ebca87))
  (global $PRIME_2 i64 (i64.const 0xc2b2ae3d27d4eb4f))

  ;; A 32-bit hash of the bytes from `at` to `end`, with two lanes of xxHash64's round.
  ;; It is stored, so it must never change.
  (func (export "hash") (param $at i32) (param $end i32) (result i32)
    (local $a i64) (local $b i64) (local $after i64) (local $afterThat i64)
    (local.set $a (i64.extend_i32_u (i32.sub (local.get $end) (local.get $at))))
    (local.set $b (global.get $PRIME_1))

    ;; The bytes after `end` are zeroed for the moment, so that a short last stripe needs no case of its own.
    (local.set $after (i64.load (local.get $end)))
    (local.set $afterThat (i64.load offset=8 (local.get $end)))
    (i64.store (local.get $end) (i64.const 0))
    (i64.store offset=8 (local.get $end) (i64.const 0))
    (loop $stripe
      (local.set $a (i64.mul
        (i64.rotl (i64.add (local.get $a) (i64.mul (i64.load (local.get $at)) (global.get $PRIME_2))) (i64.const 31))
        (global.get $PRIME_1)))
      (local.set $b (i64.mul
        (i64.rotl (i64.add (local.get $b) (i64.mul (i64.load offset=8 (local.get $at)) (global.get $PRIME_2))) (i64.const 31))
        (global.get $PRIME_1)))
      (br_if $stripe (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
    (i64.store (local.get $end) (local.get $after))
    (i64.store offset=8 (local.get $end) (local.get $afterThat))

    (local.set $a (i64.add (local.get $a) (i64.rotl (local.get $b) (i64.const 27))))
    (local.set $a (i64.xor (local.get $a) (i64.shr_u (local.get $a) (i64.const 33))))
    (i32.wrap_i64 (i64.shr_u (i64.mul (local.get $a) (global.get $PRIME_2)) (i64.const 32)))))
