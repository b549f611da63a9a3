# Counts words and their neighbours in generated text, with many short strings and hashes.
use strict;
use warnings;

my $state = 1;
my $total = 0;
for my $round (1 .. 2) {
    my %follows;
    for my $line (1 .. 15000) {
        my @words = map { $state = $state * 48271 % 2147483647; 'w' . $state % 20011 } 1 .. 8;
        push @{ $follows{ $words[$_] }{ $words[ $_ + 1 ] } }, "$round:$line" for 0 .. 6;
    }
    $total += length join ',', map { sort keys %{ $follows{$_} } } sort keys %follows;
}
print "$total\n";
