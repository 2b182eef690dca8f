;; For Guile: builds an index of invented words, and prints its commonest entries.
(use-modules (ice-9 format) (ice-9 match) (ice-9 pretty-print) (ice-9 regex) (srfi srfi-1))

(define (next seed) (modulo (+ (* seed 1103) 12345) 65521))

(define (word seed)
  (string-downcase (number->string (modulo (* seed seed) 9973) 36)))

(define index (make-hash-table))
(let loop ((line 0) (seed 1))
  (when (< line 20000)
    (let ((key (word seed)))
      (hash-set! index key (cons line (hash-ref index key '()))))
    (loop (+ line 1) (next (+ seed line)))))

(define (commoner? a b)
  (match (list a b)
    (((x . xs) (y . ys))
     (or (> (length xs) (length ys)) (and (= (length xs) (length ys)) (string<? x y))))))

(define entries (sort (hash-map->list cons index) commoner?))
(for-each (match-lambda ((key . lines) (format #t "~8a ~:d~%" key (fold + 0 lines)))) (take entries 50))
(pretty-print (take (filter (lambda (entry) (string-match "^[a-f]+$" (car entry))) entries) 10))
